"""The [http] table of the plant file."""

from typing import Self

from pydantic import Field, model_validator

from schemas.errors import InputError
from schemas.fields import Address, RelativePath, Section


class User(Section):
    token_env: str | None = None
    token_file: RelativePath | None = None
    read_only: bool = False

    @model_validator(mode="after")
    def _has_one_token(self) -> Self:
        if bool(self.token_env) == bool(self.token_file):
            raise InputError(
                "a user needs either token_env or token_file", remedy='Write token_env = "NGLFLOW_TOKEN".'
            )
        return self


class Http(Section):
    listen: Address = "127.0.0.1:8080"
    users: dict[str, User] = Field(default_factory=dict)  # by the name that their changes are recorded under

    @model_validator(mode="after")
    def _names_are_legible(self) -> Self:
        if not all(name.strip() and name.isprintable() and len(name) <= 64 for name in self.users):
            raise InputError("a user's name has 1 to 64 printable characters")
        return self
