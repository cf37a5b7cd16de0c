"""The [reports] table of the plant file."""

from schemas.fields import Section


class Reports(Section):
    pass
