"""What a driver is, and what it hands back."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from schemas.agent import Point
from schemas.analysis import Analysis


class DeviceError(Exception):
    """The device answered, but not with a value."""


class Reading(NamedTuple):
    tag: str
    at: int  # monotonic, ms
    value: float | None
    fault: str | None = None  # why there is no value


class Result(NamedTuple):
    """The analysis that a chromatograph is showing, which may have been seen before."""

    meter: str
    at: int  # monotonic, ms
    analysis: Analysis
    max_period: int  # ms


class Poll(NamedTuple):
    readings: Sequence[Reading]
    result: Result | None = None
    fault: str | None = None  # one that belongs to no single point


class Driver(Protocol):
    units: dict[str, str | None]  # of each tag

    def read(self) -> Poll:
        """One reading of every point, connecting first if need be.

        Raises OSError if the device does not answer, and DeviceError if no point can be trusted.
        """

    def close(self) -> None: ...


def reading(tag: str, at: int, raw: float, point: Point) -> Reading:
    """A raw value, scaled and checked. An unscaled one stays exact."""
    value = raw * point.scale + point.offset
    if not math.isfinite(value):
        return Reading(tag, at, None, f"the device sent {raw}")
    if point.range and not point.range[0] <= value <= point.range[1]:
        return Reading(
            tag, at, None, f"{value:g} is outside its range of {point.range[0]:g} to {point.range[1]:g}"
        )
    return Reading(tag, at, value)


def reason(error: Exception) -> str:
    """An error in a few words."""
    return (isinstance(error, OSError) and error.strerror) or str(error) or type(error).__name__
