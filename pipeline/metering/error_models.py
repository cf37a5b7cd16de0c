"""How each kind of meter's mass answers to the errors of its instruments.

Errors are systematic, so they come out of the integrals: a gain multiplies the stored mass, and a zero error
multiplies the stored `mass_per_offset`. The slow correlations are taken at the flow-weighted averages.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np

from pipeline.calc import gerg2008, ngl_density
from pipeline.calc.gpa8173 import Composition
from pipeline.calc.instrument_uncertainty import UncertainInstrument
from pipeline.calc.propagation import Array, Input, Points
from pipeline.metering.context import Span
from pipeline.metering.gauging import gauge
from pipeline.metering.history import Era
from pipeline.metering.kinds.orifice import geometry
from pipeline.metering.kinds.scale import mass_per_weight
from pipeline.metering.readings import Samples
from pipeline.metering.totals import Total
from schemas.errors import InputError
from schemas.meters.gas import GasMeter
from schemas.meters.liquid import InferredMass, MassMeter, VolumeMeter
from schemas.meters.orifice import OrificeMeter
from schemas.meters.static import Scale, Tank
from schemas.times import iso
from schemas.units import Dimension, quantity

Values = Array | float
Effect = Callable[[Points], Values]
# Where among a total's analyses some mass belongs: like the mass itself, like the zero error, or at one end.
Spread = Literal["mass", "offset", "first", "last"]
_STEP_K, _STEP_PA = 0.05, 5e3  # for the slopes of density

_instrument = lru_cache(maxsize=4096)(UncertainInstrument.of)


class Stretch(NamedTuple):
    """A total under one set of settings, with what else its uncertainty needs."""

    era: Era
    total: Total
    offsets: Array | None = None  # `mass_per_offset` in each of the total's counted parts
    ends: tuple[Mapping[str, float], ...] = ()  # a tank's readings at the start and at the end


class MassErrors:
    """The true mass is the total's × `gain`, plus each of `added`. Asking for an instrument enlists it."""

    def __init__(self, stretch: Stretch) -> None:
        self.stretch, self.total, self.meter = stretch, stretch.total, stretch.era.meter
        self.specs = self.meter.uncertainty.instruments if self.meter.uncertainty else {}
        self.inputs: list[Input] = []
        self.unspecified: list[str] = []
        self.notes: list[str] = []
        self.gain: Effect = lambda _: 1.0
        self.added: dict[Spread, Effect] = {}  # kg
        self.factors: list[Effect] = []  # of all the above
        self.density_from_analysis: Literal["liquid", "gas"] | None = None
        if "mass" not in self.specs:
            _MODELS[self.meter.kind](self.meter, self)
        elif isinstance(self.meter, Tank):
            _stated_inventories(self)
        else:
            self.multiply("mass")

    def instrument(self, key: str, *, expected: bool = True) -> UncertainInstrument:
        """One with no specification is exact, and is reported as unspecified if it is `expected`."""
        found = self.described(key, expected=expected)
        self.inputs += found.inputs
        return found

    def described(self, key: str, *, expected: bool = True) -> UncertainInstrument:
        """The same, without enlisting its errors."""
        if spec := self.specs.get(key):
            return _instrument(f"{self.total.meter} {key.replace('_', ' ')}", spec, self.meter.uncertain[key])
        if expected:
            self.unspecified.append(key)
        return UncertainInstrument((), ())

    def multiply(self, key: str, *, expected: bool = True) -> None:
        """By a factor of nominal value 1."""
        if (found := self.instrument(key, expected=expected)).inputs:
            self.factors.append(lambda x: found.read(x, 1.0))

    def zero_of(self, role: str) -> float:
        """Where the input's own scale starts, in SI: a percentage of reading is measured from there."""
        return self.meter.inputs[role].unit_of().to_si(0.0, self.stretch.era.settings.plant.atmosphere)

    def error_of(self, role: str, reading: float) -> Effect:
        found, zero = self.instrument(role), self.zero_of(role)
        return lambda x: found.read(x, reading, zero) - reading


def _primary(errors: MassErrors, key: str, per_offset: float, power: float = 1.0) -> None:
    """The reading that mass is proportional to, or to a power of."""
    found = errors.instrument(key)
    errors.gain = lambda x: (1 + sum(x[term.name] for term in found.gains)) ** power
    if found.offsets:
        errors.added["offset"] = lambda x: per_offset * sum(x[term.name] for term in found.offsets)


def _metered(errors: MassErrors, key: str = "flow", power: float = 1.0) -> None:
    _primary(errors, key, errors.total.sums.get("mass_per_offset", 0.0), power)
    # A factor of 1 corrects nothing, and a proving may be in the meter's own specification.
    proved = key in errors.specs and errors.specs[key].proving_repeatability_percent
    corrects = abs((errors.total.average("meter_factor") or 1.0) - 1) > 1e-9
    errors.multiply("meter_factor", expected=corrects and not proved)


def _mass(_: MassMeter, errors: MassErrors) -> None:
    _metered(errors)


def _gas(meter: GasMeter, errors: MassErrors) -> None:
    _metered(errors)
    errors.density_from_analysis = None if meter.reads_mass else "gas"


def _scale(scale: Scale, errors: MassErrors) -> None:
    _primary(errors, "weight", errors.total.sums.get("loads", 0.0) * mass_per_weight(scale))


def _volume(meter: VolumeMeter, errors: MassErrors) -> None:
    _metered(errors)
    errors.factors.append(_density(meter, errors))


def _orifice(meter: OrificeMeter, errors: MassErrors) -> None:
    _metered(errors, "differential", 0.5)
    density = _density(meter, errors)
    errors.factors.append(lambda x: density(x) ** 0.5)
    errors.multiply("discharge_coefficient")
    orifice = geometry(meter)
    pipe, plate = errors.instrument("pipe"), errors.instrument("plate")
    kelvin = errors.total.average("temperature") or orifice.measured_at
    warmer = errors.error_of("temperature", kelvin)
    at_rest = orifice.diameters(kelvin)

    def bore(x: Points) -> Values:
        """d² / √(1 − β⁴) (API 14.3). What β does to the coefficient is part of that one's own uncertainty."""
        hot_pipe, hot_plate = orifice.diameters(kelvin + warmer(x))
        big = hot_pipe * pipe.factor(x, quantity(meter.pipe.diameter, Dimension.LENGTH))
        small = hot_plate * plate.factor(x, quantity(meter.plate.diameter, Dimension.LENGTH))
        return np.asarray(_approach(big, small) / _approach(*at_rest))

    errors.factors.append(bore)


def _approach(pipe: Any, bore: Any) -> Any:
    return bore**2 / np.sqrt(1 - (bore / pipe) ** 4)


def _density(meter: InferredMass, errors: MassErrors) -> Effect:
    """What the errors multiply the density at the meter by."""
    total = errors.total
    mean, kelvin, pascal = (total.average(name) or 0.0 for name in ("density", "temperature", "pressure"))
    if meter.density_source == "composition":
        errors.density_from_analysis = "liquid"
        source, factor = errors.instrument("calculated_density"), UncertainInstrument((), ())
        signs = {"temperature": 1, "pressure": 1}
    else:
        source = errors.instrument("density")
        factor = errors.instrument("density_factor", expected=meter.density_factor != 1)
        mean /= meter.density_factor
        # A transmitter that serves both the meter and the densitometer cancels out.
        remote = [role for role in ("temperature", "pressure") if f"density_{role}" in meter.inputs]
        signs = dict.fromkeys(remote, 1) | {f"density_{role}": -1 for role in remote}
    slopes = (0.0, 0.0)
    if mean and signs.keys() & errors.specs.keys():
        if meter.density_source == "composition" and total.parts:
            mixture = max(total.parts, key=lambda part: abs(part.mass)).span.composition
            slopes = _equation_slopes(mixture, kelvin, pascal)
        else:
            slopes = _table_slopes(round(mean), round(kelvin, 1), round(pascal, -4), meter.cpl_method)
        if np.isnan(slopes).any():
            errors.notes.append("What temperature and pressure do to the density is left out: out of range.")
            slopes = (0.0, 0.0)
    moves = [
        (sign * slopes[of_pressure], errors.error_of(role, pascal if of_pressure else kelvin))
        for role, sign in signs.items()
        for of_pressure in [role.endswith("pressure")]
    ]
    return lambda x: (
        source.factor(x, mean) * factor.read(x, 1.0) * (1 + sum(slope * error(x) for slope, error in moves))
    )


def _slopes(density: Callable[[Array, Array], Any], kelvin: float, pascal: float) -> tuple[float, float]:
    """∂ ln ρ per K and per Pa. Both steps lead away from the bubble point."""
    try:
        here, colder, higher = np.log(
            density(kelvin - np.array([0, _STEP_K, 0]), pascal + np.array([0, 0, _STEP_PA]))
        )
    except InputError:
        return np.nan, np.nan
    return (here - colder) / _STEP_K, (higher - here) / _STEP_PA


def _equation_slopes(mixture: Composition, kelvin: float, pascal: float) -> tuple[float, float]:
    return _slopes(lambda t, p: gerg2008.liquid_density(mixture, t, p), kelvin, pascal)


@lru_cache(maxsize=4096)
def _table_slopes(density: float, kelvin: float, pascal: float, cpl_method: Any) -> tuple[float, float]:
    def observed(t: Array, p: Array) -> Any:
        base = ngl_density.to_base(density, kelvin, pascal, cpl_method=cpl_method).base_density
        return ngl_density.to_observed(base, t, p, cpl_method=cpl_method).observed_density

    return _slopes(observed, kelvin, pascal)


def _at_instant(term: Input, instant: int) -> Input:
    """An error of one gauging. Named by its time, it cancels where one period ends and the next begins."""
    return replace(term, name=f"{term.name} at {iso(instant)}")


def _inventories(total: Total) -> list[tuple[Spread, int, float]]:
    """Each end, its time, and the kg that it adds to the change."""
    if total.opening_inventory is None or total.closing_inventory is None:
        return []
    return [("first", total.start, -total.opening_inventory), ("last", total.end, total.closing_inventory)]


def _stated_inventories(errors: MassErrors) -> None:
    """A percentage of a small change would say nothing, so a tank's is of each inventory."""

    def end(instant: int, kg: float) -> Effect:
        terms = [_at_instant(term, instant) for term in errors.described("mass").gains]
        errors.inputs += terms
        return lambda x: kg * sum(x[term.name] for term in terms)

    errors.added = {spread: end(instant, kg) for spread, instant, kg in _inventories(errors.total)}


def _tank(tank: Tank, errors: MassErrors) -> None:
    """The level's errors belong to one gauging, but for its % of reading. The others are systematic."""
    total, level = errors.total, errors.described("level")
    if not (_inventories(total) and errors.stretch.ends):
        return
    others = {role: errors.instrument(role) for role in tank.inputs if role != "level"}
    errors.multiply("strapping")
    if tank.density:
        errors.multiply("density_factor", expected=tank.density_factor != 1)
    else:
        errors.density_from_analysis = "liquid"
        calculated = errors.instrument("calculated_density")
        density = _held_density(total)
        errors.factors.append(lambda x: calculated.factor(x, density))

    def end(spread: Spread, instant: int, kg: float, readings: Mapping[str, float]) -> Effect:
        gains = (t if t.name.endswith("% of reading") else _at_instant(t, instant) for t in level.gains)
        gauged = UncertainInstrument(tuple(gains), tuple(_at_instant(t, instant) for t in level.offsets))
        errors.inputs += gauged.inputs
        parts = total.parts[:1] if spread == "first" else total.parts[-1:]
        spans = [Span(-1, 2**62, 0, part.span.composition, True) for part in parts]

        def added(x: Points) -> Values:
            read = [
                each.read(x, readings[r], errors.zero_of(r))
                for r, each in (others | {"level": gauged}).items()
            ]
            # Each point is a gauging of its own, after the nominal one.
            rows = np.atleast_1d(*np.broadcast_arrays(*read))
            t = np.arange(len(rows[0]) + 1)
            samples = {
                r: Samples(t, np.append(readings[r], v))
                for r, v in zip([*others, "level"], rows, strict=True)
            }
            mass = gauge(tank, samples, spans).mass
            return np.asarray(kg * (mass[1:] / mass[0] - 1)) if mass[0] > 0 else 0.0

        return added

    for (spread, instant, kg), readings in zip(_inventories(total), errors.stretch.ends, strict=True):
        errors.added[spread] = end(spread, instant, kg, readings)


def _held_density(total: Total) -> float:
    """kg/m³ at base: near enough to turn an absolute error of density into a relative one."""
    return (
        1 / float(total.parts[-1].span.composition.volume_per_mass(total.units).sum()) if total.parts else 0.0
    )


_MODELS: dict[str, Callable[[Any, MassErrors], None]] = {
    "mass": _mass,
    "volume": _volume,
    "orifice": _orifice,
    "gas": _gas,
    "tank": _tank,
    "scale": _scale,
}
