"""A meter's `analysis_checks` in the plant file."""

from typing import Annotated, Literal

from pydantic import BeforeValidator

from schemas.errors import InputError
from schemas.fields import Section
from schemas.units import Dimension, quantity

CheckName = Literal["total", "air", "jump", "density", "bubble_point"]


def _limit(text: object) -> object:
    if text != "off" and quantity(str(text), Dimension.FRACTION) <= 0:
        raise InputError("a limit must be above zero", remedy='To do without the check, write "off".')
    return text


Limit = Annotated[str, BeforeValidator(_limit)]


class AnalysisChecks(Section):
    """Each limit is a percentage, or "off"."""

    total: Limit = "0.5 %"  # from 100, before normalising
    air: Limit = "0.2 %"  # by moles
    jump: Limit = "0.5 %"  # points of mol %: a smaller change is never a jump
    density: Limit = "0.5 %"  # of the densitometer's mean
    bubble_point: Limit = "10 %"  # of the absolute sampling pressure
    saturated: bool | None = None  # whether the liquid is sampled at its bubble point; default: in a tank

    def limit(self, check: CheckName) -> float | None:
        """As a fraction."""
        text = getattr(self, check)
        return None if text == "off" else quantity(text, Dimension.FRACTION)
