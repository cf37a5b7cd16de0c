"""The [reports] table of the plant file: what the service writes by itself."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from schemas.fields import RelativePath, Section


class Reports(Section):
    daily_balance: tuple[Literal["html", "xlsx", "csv", "json"], ...] = ()  # the forms to write it in
    folder: Annotated[RelativePath, Field(validate_default=True)] = Path("reports")
