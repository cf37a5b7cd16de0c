"""Units of measure, and their conversion to and from SI (factors from NIST SP 811).

>>> round(quantity("80 degF", Dimension.TEMPERATURE), 3)
299.817
>>> round(unit("bbl/h").to_si(3600.0), 6)
0.158987
"""

import re
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache
from typing import Any, Literal, TypeVar

from schemas.errors import InputError, suggest

POUND = 0.45359237  # kg
INCH = 0.0254  # m
CUBIC_FOOT = (12 * INCH) ** 3  # m³
GALLON = 231 * INCH**3  # m³
BARREL = 42 * GALLON  # m³
STANDARD_GRAVITY = 9.80665  # m/s²
PSI = POUND * STANDARD_GRAVITY / INCH**2  # Pa
ATMOSPHERE = 101_325.0  # Pa
BTU = 1055.05585262  # J, International Table
WATER_60F = 999.016  # kg/m³, the reference of relative density
INCH_OF_WATER = PSI / 27.707  # Pa, at 60 °F as API MPMS 14.3 has it

UnitSystem = Literal["us", "si"]
Value = TypeVar("Value", bound=Any)  # a float or an array


class Dimension(StrEnum):
    MASS = "mass"
    VOLUME = "volume"
    GAS_VOLUME = "standard gas volume"
    MASS_FLOW = "mass flow"
    VOLUME_FLOW = "volume flow"
    GAS_FLOW = "standard gas flow"
    DENSITY = "density"
    TEMPERATURE = "temperature"
    PRESSURE = "pressure"
    DIFFERENTIAL = "pressure difference"
    LENGTH = "length"
    ACCELERATION = "acceleration"
    VISCOSITY = "viscosity"
    ENERGY = "energy"
    TIME = "time"
    PULSES = "pulse count"
    FREQUENCY = "frequency"
    FRACTION = "fraction"
    CURRENT = "current"


@dataclass(frozen=True)
class Unit:
    name: str
    dimension: Dimension
    scale: float
    offset: float = 0.0
    gauge: bool = False

    def to_si(self, value: Value, atmosphere: float = ATMOSPHERE) -> Value:
        si: Value = value * self.scale + (atmosphere if self.gauge else self.offset)
        return si

    def from_si(self, si: Value, atmosphere: float = ATMOSPHERE) -> Value:
        value: Value = (si - (atmosphere if self.gauge else self.offset)) / self.scale
        return value


_D = Dimension
_EITHER_PRESSURE = {"Pa": 1.0, "kPa": 1e3, "MPa": 1e6, "bar": 1e5, "mbar": 100.0}
_GAUGE = {"psig": PSI, "barg": 1e5, "kPag": 1e3, "MPag": 1e6}
# Where names are joined by "|", the first is the one printed.
_SCALES: dict[Dimension, dict[str, float]] = {
    _D.MASS: {"kg": 1.0, "g": 1e-3, "t|tonne": 1e3, "lb|lbm|lbs": POUND, "klb": 1e3 * POUND},
    _D.VOLUME: {
        "m3": 1.0,
        "L|l|litre|liter": 1e-3,
        "mL|cm3|cc": 1e-6,
        "gal|usgal|gallon|gallons": GALLON,
        "bbl|barrel|barrels": BARREL,
        "ft3|cuft": CUBIC_FOOT,
    },
    _D.GAS_VOLUME: {
        "Sm3": 1.0,
        "e3m3": 1e3,
        "scf": CUBIC_FOOT,
        "Mcf|Mscf": 1e3 * CUBIC_FOOT,
        "MMcf|MMscf": 1e6 * CUBIC_FOOT,
    },
    _D.VOLUME_FLOW: {"gpm": GALLON / 60, "bph": BARREL / 3600, "bpd": BARREL / 86400},
    _D.GAS_FLOW: {"Mcfd|Mscfd": 1e3 * CUBIC_FOOT / 86400, "MMcfd|MMscfd": 1e6 * CUBIC_FOOT / 86400},
    _D.DENSITY: {"SG|RD|SGU": WATER_60F},
    _D.PRESSURE: _EITHER_PRESSURE | {"psia": PSI, "bara": 1e5, "kPaa": 1e3, "atm": ATMOSPHERE},
    _D.DIFFERENTIAL: _EITHER_PRESSURE | {"psi|psid": PSI, "inH2O|inWC": INCH_OF_WATER},
    _D.LENGTH: {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "in|inch|inches": INCH, "ft|feet": 12 * INCH},
    _D.ACCELERATION: {"m/s2": 1.0, "cm/s2": 1e-2, "ft/s2": 12 * INCH},
    _D.VISCOSITY: {"Pa.s": 1.0, "cP|mPa.s": 1e-3},
    _D.ENERGY: {"J": 1.0, "kJ": 1e3, "MJ": 1e6, "GJ": 1e9, "Btu": BTU, "MMBtu": 1e6 * BTU},
    _D.TIME: {
        "ms": 1e-3,
        "s|sec|second|seconds": 1.0,
        "min|minute|minutes": 60.0,
        "h|hr|hour|hours": 3600.0,
        "d|day|days": 86400.0,
    },
    _D.PULSES: {"pulses|pulse|counts": 1.0},
    _D.FREQUENCY: {"Hz": 1.0},
    _D.FRACTION: {"%": 0.01},
    _D.CURRENT: {"mA": 1e-3},
}
_TEMPERATURES = {
    "K": (1.0, 0.0),
    "degC|C": (1.0, 273.15),
    "degF|F": (1 / 1.8, 459.67 / 1.8),
    "degR": (1 / 1.8, 0.0),
}
_QUOTIENTS = {
    (_D.MASS, _D.TIME): _D.MASS_FLOW,
    (_D.VOLUME, _D.TIME): _D.VOLUME_FLOW,
    (_D.GAS_VOLUME, _D.TIME): _D.GAS_FLOW,
    (_D.PULSES, _D.TIME): _D.FREQUENCY,
    (_D.MASS, _D.VOLUME): _D.DENSITY,
}
_EXAMPLES = {
    _D.MASS_FLOW: ["kg/s", "kg/h", "lb/h", "lb/min", "t/h"],
    _D.VOLUME_FLOW: ["m3/h", "bbl/h", "bbl/d", "gal/min", "L/min"],
    _D.GAS_FLOW: ["Mcf/d", "MMcf/d", "scf/h", "Sm3/h"],
    _D.DENSITY: ["kg/m3", "g/cm3", "lb/gal", "lb/ft3"],
}
LARGEST = 1e100  # of a quantity's number, so that no conversion can overflow
_TYPOGRAPHY = str.maketrans({"³": "3", "²": "2", "₂": "2", "^": "", "°": "deg", "º": "deg", "·": "."})
_NUMBER = re.compile(r"\s*([-+]?(?:\d{1,3}(?:,\d{3})+|\d+)?(?:\.\d*)?(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)


def _key(text: str) -> str:
    return "".join(text.translate(_TYPOGRAPHY).split()).lower()


def _index() -> dict[str, list[Unit]]:
    named = [(n, dimension, s, 0.0, False) for dimension, table in _SCALES.items() for n, s in table.items()]
    named += [(n, _D.TEMPERATURE, s, offset, False) for n, (s, offset) in _TEMPERATURES.items()]
    named += [(n, _D.PRESSURE, s, 0.0, True) for n, s in _GAUGE.items()]
    index: dict[str, list[Unit]] = {}
    for names, dimension, scale, offset, gauge in named:
        spellings = names.split("|")
        for key in {_key(spelling) for spelling in spellings}:
            index.setdefault(key, []).append(Unit(spellings[0], dimension, scale, offset, gauge))
    return index


_UNITS = _index()


def _meanings(text: str) -> list[Unit]:
    key = _key(text)
    top, _, bottom = key.partition("/")
    return _UNITS.get(key) or [
        Unit(f"{a.name}/{b.name}", _QUOTIENTS[a.dimension, b.dimension], a.scale / b.scale)
        for a in _UNITS.get(top, [])
        for b in _UNITS.get(bottom, [])
        if (a.dimension, b.dimension) in _QUOTIENTS
    ]


def spellings(*dimensions: Dimension) -> list[str]:
    """The usual units of these dimensions, or of all."""
    wanted = dimensions or tuple(Dimension)
    names = [name for dimension in wanted for name in _EXAMPLES.get(dimension, [])]
    names += [u.name for units in _UNITS.values() for u in units if u.dimension in wanted]
    return list(dict.fromkeys(names))


@lru_cache(maxsize=1024)
def unit(text: str, *dimensions: Dimension) -> Unit:
    """The unit that `text` spells, in any letter case. It must measure one of `dimensions`, if given."""
    meanings = _meanings(text.strip()) if len(text.strip()) <= 64 else []
    for meaning in meanings:
        if not dimensions or meaning.dimension in dimensions:
            return meaning
    if not meanings:
        raise InputError(f"unknown unit {text[:64]!r}", remedy=suggest(text, spellings(*dimensions)))
    if meanings[0].name == "psi" and _D.PRESSURE in dimensions:
        raise InputError(
            f"{text!r} does not say whether it is gauge or absolute", remedy="Write psig or psia."
        )
    raise InputError(
        f"{text!r} is a unit of {meanings[0].dimension}, not of {' or '.join(dimensions)}",
        remedy=f"Use one of {', '.join(spellings(*dimensions)[:8])}.",
    )


def split_quantity(text: str, *dimensions: Dimension) -> tuple[float, Unit]:
    """The number and the unit in a text such as "825,300 lb"."""
    if len(text.strip()) > 128:
        raise InputError(f"{text[:64]!r}… is too long for a number and a unit")
    match = _NUMBER.fullmatch(text.strip().replace("−", "-"))
    assert match  # every part of the pattern is optional
    digits, name = match.groups()
    example = f'Write a number and a unit, such as "12.5 {spellings(*dimensions)[0]}".'
    try:
        number = float(digits.replace(",", ""))
    except ValueError:
        raise InputError(f"{text[:64]!r} does not begin with a number", remedy=example) from None
    # "0,507" is a decimal comma, and "2,005" could be one.
    if name.startswith(",") or re.fullmatch(r"[-+]?\d,\d{3}|[-+]?0[\d,]*,.*", digits):
        raise InputError(
            f"the comma in {text[:64]!r} is ambiguous", remedy="Use a decimal point and no comma."
        )
    if abs(number) > LARGEST:
        raise InputError(f"{text[:64]!r} is too large")
    if not name.strip():
        raise InputError(f"{text!r} has no unit", remedy=example)
    return number, unit(name, *dimensions)


def quantity(text: str, *dimensions: Dimension, atmosphere: float = ATMOSPHERE) -> float:
    """The SI value of a text such as "4.026 in"."""
    number, found = split_quantity(text, *dimensions)
    return found.to_si(number, atmosphere)


# The units that results are given in.
REPORTED: dict[UnitSystem, dict[str, str]] = {
    "us": {
        "mass": "lb",
        "volume": "gal",
        "mass_flow": "lb/h",
        "density": "lb/gal",
        "temperature": "degF",
        "pressure": "psia",
        "gas_volume": "Mcf",
        "energy": "MMBtu",
    },
    "si": {
        "mass": "kg",
        "volume": "m3",
        "mass_flow": "kg/h",
        "density": "kg/m3",
        "temperature": "degC",
        "pressure": "kPa",
        "gas_volume": "Sm3",
        "energy": "GJ",
    },
}


def reported(system: UnitSystem, measure: str) -> Unit:
    """The unit in which a plant reports a measure such as "mass"."""
    return unit(REPORTED[system][measure])
