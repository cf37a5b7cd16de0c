"""Liquid meters that measure volume or mass."""

from typing import Annotated, Literal

from pydantic import AfterValidator

from schemas.errors import InputError
from schemas.meters.base import Factor, FlowMeter
from schemas.meters.inputs import Counter, Density, Input, MassFlow, VolumeFlow, of
from schemas.units import Dimension, quantity


def _fallback(text: str) -> str:
    if text not in ("last_good", "none"):
        try:
            density = quantity(text, Dimension.DENSITY)
        except InputError as error:
            raise InputError(
                error.cause, remedy='Use "last_good", "none" or a density: "0.505 g/cm3".'
            ) from None
        if density <= 0:
            raise InputError("a density must be above zero")
    return text


class VolumeMeter(FlowMeter):
    """A turbine or displacement meter with a densitometer: mass is inferred (API MPMS 14.7)."""

    kind: Literal["volume"]
    flow: VolumeFlow | None = None
    counter: Annotated[Counter, of(Dimension.VOLUME)] | None = None
    density: Density
    density_factor: Factor = 1.0
    density_fallback: Annotated[str, AfterValidator(_fallback)] = "last_good"


class MassMeter(FlowMeter):
    """A Coriolis meter."""

    kind: Literal["mass"]
    flow: MassFlow | None = None
    counter: Annotated[Counter, of(Dimension.MASS)] | None = None
    density: Density | None = None
    density_factor: Factor = 1.0
    volume_flow: VolumeFlow | None = None  # a second witness
    drive_gain: Annotated[Input, of(Dimension.FRACTION)] | None = None  # rises with gas in the tubes
