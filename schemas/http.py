"""The [http] table of the plant file."""

from schemas.fields import Address, Section


class Http(Section):
    listen: Address = "127.0.0.1:8080"
