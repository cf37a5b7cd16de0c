"""A meter's total for a period: its sums, seen through the analyses that apply."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

from pipeline.calc.gpa8173 import Composition, Share, volumes
from pipeline.metering.columns import AVERAGES, OTHER_SUMS
from schemas.times import iso
from schemas.units import UnitSystem, reported

Status = Literal["final", "provisional", "no_analysis"]


class Span(NamedTuple):
    """A stretch of time under one analysis and one table of constants."""

    start: int
    end: int
    record: int  # the analysis
    composition: Composition
    final: bool


class Part(NamedTuple):
    """The mass of a total that lies in one span."""

    span: Span
    mass: float
    flowed: bool


@dataclass(frozen=True)
class Total:
    """In SI. `units` chooses the base temperature of the volumes."""

    meter: str
    start: int
    end: int
    sums: Mapping[str, float]  # see pipeline.metering.columns
    parts: Sequence[Part]
    units: UnitSystem

    @property
    def mass(self) -> float:
        return self.sums.get("mass", 0.0)

    @property
    def coverage(self) -> float:
        # Rounded only to shed the noise of summing, so that a whole period reads exactly 1.
        return round(self.sums.get("covered", 0.0) * 1000 / (self.end - self.start), 12)

    @cached_property
    def counted_parts(self) -> Sequence[Part]:
        """The parts that bear on the result: an analysis has no say where nothing flowed."""
        return [part for part in self.parts if part.flowed] or self.parts

    @property
    def status(self) -> Status:
        if not self.parts:
            return "no_analysis"
        return "final" if all(part.span.final for part in self.counted_parts) else "provisional"

    @cached_property
    def components(self) -> dict[str, Share]:
        shares: dict[str, Share] = {}
        for part in self.counted_parts:
            for name, share in volumes(part.mass, part.span.composition, self.units).items():
                mass, volume = shares.get(name, (0.0, 0.0))
                shares[name] = Share(mass + share.mass, volume + share.volume)
        return shares

    @property
    def volume(self) -> float | None:
        """The sum of the component volumes. With no analysis it is unknown, which is not zero."""
        return sum(share.volume for share in self.components.values()) if self.parts else None

    def average(self, name: str) -> float | None:
        weight = self.sums.get(f"{name}_weight")
        return self.sums.get(f"{name}_sum", 0.0) / weight if weight else None

    def as_row(self) -> dict[str, Any]:
        """In the plant's units, as `nglflow totals` and the API give it."""
        mass, volume = reported(self.units, "mass"), reported(self.units, "volume")
        spans = [part.span for part in self.counted_parts]
        return {
            "meter": self.meter,
            "start": iso(self.start),
            "end": iso(self.end),
            **{
                name: mass.from_si(self.sums.get(name, 0.0))
                for name in ("mass", "reverse_mass", "estimated_mass")
            },
            "coverage": self.coverage,
            "status": self.status,
            "volume": None if self.volume is None else volume.from_si(self.volume),
            "components": {
                name: {"mass": mass.from_si(share.mass), "volume": volume.from_si(share.volume)}
                for name, share in self.components.items()
            },
            "units": {"mass": mass.name, "volume": volume.name},
            "averages": self._labelled(AVERAGES, {name: self.average(name) for name in AVERAGES}),
            "other": self._labelled(OTHER_SUMS, self.sums),
            "conflicts": round(self.sums.get("conflicts", 0)),
            "analyses": sorted({span.record for span in spans}),
            "constants": sorted({span.composition.edition for span in spans}),
        }

    def _labelled(self, measures: Mapping[str, str], values: Mapping[str, float | None]) -> dict[str, Any]:
        units = {name: reported(self.units, measure) for name, measure in measures.items()}
        return {
            name: {"value": unit.from_si(value), "unit": unit.name}
            for name, unit in units.items()
            if (value := values.get(name)) is not None
        }
