"""What the calculators share: quantities typed with their units in, and figures with their units out."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pipeline.cli.file_options import ReadOptions
from pipeline.cli.output import Format, emit, print_table
from schemas import units as measures
from schemas.errors import InputError
from schemas.units import ATMOSPHERE, WATER_60F, Dimension, UnitSystem

if TYPE_CHECKING:
    from pipeline.calc.gpa8173 import Composition

Figure = tuple[Any, str]  # a value, and the name of its unit


class Units(StrEnum):
    US = "us"
    SI = "si"

    @property
    def system(self) -> UnitSystem:
        return "us" if self is Units.US else "si"

    def figure(self, si: Any, measure: str) -> Figure:
        """An SI value in the unit that this system reports a measure in."""
        return figure(si, measures.REPORTED[self.system][measure])


def asks(text: str, *names: str) -> Any:
    """An option that takes a number and a unit."""
    return typer.Option(*names, metavar="QUANTITY", help=text, show_default=False)


UnitsOption = Annotated[Units, typer.Option(case_sensitive=False, help="The units of the result.")]
AnalysisFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="An analysis: component, and mol, wt or LV %.")
]
Temperature = Annotated[str, asks('Such as "80 degF".')]
Pressure = Annotated[str, asks('Such as "600 psig". Pa, kPa and bar are absolute.')]
Atmosphere = Annotated[str | None, asks("The local atmosphere, for gauge pressures. [default: 101.325 kPa]")]
PressureDrop = Annotated[
    str | None, asks("Across the meter at full flow. Adds the least inlet pressure of API 14.8.")
]

_API_GRAVITY = re.compile(r"\s*([-+]?\d{1,3}(?:\.\d*)?)\s*(?:°|deg)?\s*API\s*", re.IGNORECASE)


def read(flag: str, text: str, dimension: Dimension, atmosphere: float = ATMOSPHERE) -> float:
    """The SI value of what was typed after a flag. A density may also be an API gravity."""
    if dimension is Dimension.DENSITY and (api := _API_GRAVITY.fullmatch(text)) and float(api[1]) > -100:
        return 141.5 / (float(api[1]) + 131.5) * WATER_60F
    try:
        return measures.quantity(text, dimension, atmosphere=atmosphere)
    except InputError as error:
        raise error.at(flag) from None


def is_gravity(density: str) -> bool:
    """Whether a density is written as a relative density or an API gravity."""
    return bool(_API_GRAVITY.fullmatch(density)) or (
        measures.split_quantity(density, Dimension.DENSITY)[1].name == "SG"
    )


@dataclass(frozen=True)
class Pressures:
    """Reads pressures against the --atmosphere that was typed, if any."""

    atmosphere: str | None

    def read(self, flag: str, text: str) -> float:
        local = ATMOSPHERE
        if self.atmosphere is not None:
            local = read("--atmosphere", self.atmosphere, Dimension.PRESSURE, atmosphere=0.0)
            if not 50e3 <= local <= 110e3:
                raise InputError(f"{self.atmosphere!r} is outside 50 to 110 kPa", place="--atmosphere")
        return read(flag, text, Dimension.PRESSURE, local)

    def optional(self, flag: str, text: str | None) -> float | None:
        return None if text is None else self.read(flag, text)


def read_composition(file: Path, options: ReadOptions, units: Units) -> "Composition":
    from pipeline.calc.gpa8173 import composition
    from pipeline.ingest.analysis_file import read_analysis

    analysis = read_analysis(file, options)
    try:
        return composition(analysis, units=units.system)
    except InputError as error:
        raise error.at(file) from None


def back_pressure(boiling: float, drop: str | None, units: Units) -> dict[str, Figure]:
    from pipeline.calc import api_14_8

    if drop is None:
        return {}
    least = api_14_8.minimum_pressure(boiling, read("--pressure-drop", drop, Dimension.DIFFERENTIAL))
    return {"minimum_pressure": units.figure(least, "pressure")}


def figure(si: Any, name: str = "") -> Figure:
    return float(measures.unit(name).from_si(si) if name else si), name


def show(
    form: Format,
    method: str,
    figures: Mapping[str, Figure],
    components: Mapping[str, Mapping[str, Figure]] | None = None,
    notes: Iterable[str] = (),
) -> None:
    """Print figures, and any for each component. JSON has them by name, beside `method` and `units`."""
    parts = components or {}
    every = [("", figures), *parts.items()]
    if any(isinstance(v, float) and not abs(v) < float("inf") for _, each in every for v, _ in each.values()):
        raise InputError("the result is not a finite number", remedy="Check the size of each input.")
    result: dict[str, Any] = {"method": method, **{name: value for name, (value, _) in figures.items()}}
    if parts:
        result["components"] = {c: {name: v for name, (v, _) in each.items()} for c, each in parts.items()}
    result["units"] = {name: unit for _, each in every for name, (_, unit) in each.items() if unit}
    rows = [
        ({"component": component} if parts and form is Format.CSV else {})
        | {"quantity": name, "value": value, "unit": unit}
        for component, each in (every if form is Format.CSV else every[:1])
        for name, (value, unit) in each.items()
    ]
    emit(form, result, rows, title=method, notes=notes)
    if parts and form is Format.TABLE:
        print()
        print_table(
            [
                {"component": component} | {f"{name} ({unit})": v for name, (v, unit) in each.items()}
                for component, each in parts.items()
            ]
        )
