"""Minutes as InfluxDB's line protocol. This is the one place that decides a field's type: numbers are floats."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from pipeline.books.analyses import spans
from pipeline.books.books import Books
from pipeline.calc import gpa2172
from pipeline.calc.gpa8173 import Composition
from pipeline.ledger import analyses, intervals
from pipeline.metering.columns import AVERAGES, OTHER_SUMS, Columns, unit_for
from pipeline.metering.kinds import other_sums
from pipeline.metering.readings import Floats
from schemas.errors import InputError
from schemas.units import UnitSystem, reported

# A newline or a backslash has no escape that every version of InfluxDB reads back.
_TAG = str.maketrans({",": r"\,", "=": r"\=", " ": r"\ ", "\n": r"\ ", "\r": r"\ ", "\\": "/"})
_STRING = str.maketrans({'"': r"\"", "\\": "\\\\", "\n": " ", "\r": " "})


def series_key(measurement: str, tags: Mapping[str, str]) -> str:
    return ",".join(
        [measurement, *(f"{key}={text.translate(_TAG)}" for key, text in sorted(tags.items()) if text)]
    )


def line(series: str, fields: Mapping[str, float | str], instant: int) -> str:
    """One point, at a time in milliseconds. A NaN is left out."""
    values = (
        f'{name}="{value.translate(_STRING)}"' if isinstance(value, str) else f"{name}={float(value)!r}"
        for name, value in fields.items()
        if value == value
    )
    return f"{series} {','.join(values)} {instant}"


def minute_lines(books: Books, meter_id: str, start: int, end: int) -> Iterator[str]:
    """The points of each minute in the range that ever held anything."""
    plant = books.plant
    tags = {"plant": plant.id, "meter": meter_id}
    names = analyses.components_ever(books.db, meter_id)
    mass_unit, volume_unit = reported(plant.units, "mass"), reported(plant.units, "volume")
    # A field that the meter ever had is always written, so that a restatement overwrites it.
    meters = [era.meter for era in books.history.eras(meter_id)]
    others = {name for meter in meters for name in other_sums(meter)}
    kinds = {meter.kind for meter in meters}
    for minutes in intervals.read(books.db, meter_id, start, end):
        t = minutes.t[minutes.seen]
        columns = {name: column[minutes.seen] for name, column in minutes.columns.items()}
        mass = columns.get("mass", np.zeros(len(t)))
        # A component that the analysis lacks is zero, and so overwrites what an earlier analysis gave it.
        masses, volumes, energies = np.zeros((3, len(names), len(t)))
        status = np.full(len(t), "no_analysis")
        for span in spans(books, meter_id, start, end):
            a, b = np.searchsorted(t, [span.start, span.end])
            rows = [names.index(name) for name in span.composition.names]
            masses[rows, a:b] = mass_unit.from_si(np.outer(span.composition.mass_fractions, mass[a:b]))
            volumes[rows, a:b] = volume_unit.from_si(
                np.outer(span.composition.volume_per_mass(plant.units), mass[a:b])
            )
            if "gas" in kinds:
                energies[rows, a:b] = np.outer(_energy_per_kg(span.composition, plant.units), mass[a:b])
            status[a:b] = "final" if span.final else "provisional"

        fields = _meter_fields(columns, len(t), plant.units, others)
        if names:
            fields["volume"] = volumes.sum(axis=0)
        if names and "gas" in kinds:
            fields["energy"] = energies.sum(axis=0)
        if "tank" in kinds:
            closing = columns.get("inventory", np.zeros(len(t)))
            closing = mass_unit.from_si(np.where(closing > 0, closing, np.nan))
            fields |= {"opening_inventory": closing - fields["mass"], "closing_inventory": closing}
        stamps, series = t.tolist(), series_key("ngl_meter", tags)
        for instant, *values in zip(
            stamps, status.tolist(), *(f.tolist() for f in fields.values()), strict=True
        ):
            yield line(series, dict(zip(["status", *fields], values, strict=True)), instant)
        for row, name in enumerate(names):
            series = series_key("ngl_component", tags | {"component": name})
            more = [f",energy={e!r}" for e in energies[row].tolist()] if "gas" in kinds else [""] * len(t)
            points = zip(stamps, masses[row].tolist(), volumes[row].tolist(), more, strict=True)
            yield from (f"{series} mass={m!r},volume={v!r}{rest} {at}" for at, m, v, rest in points)


def _energy_per_kg(mixture: Composition, units: UnitSystem) -> Floats:
    """Of each component, in the plant's unit. Zero if one of them has no heating value."""
    try:
        joules = np.array(list(gpa2172.energy(1.0, mixture, units).values()))
    except InputError:
        return np.zeros(len(mixture.names))
    return reported(units, "energy").from_si(joules)


def _meter_fields(columns: Columns, count: int, units: UnitSystem, others: Collection[str]) -> Columns:
    zeros = np.zeros(count)
    sums = dict.fromkeys(("mass", "reverse_mass", "estimated_mass", "flagged_mass"), "mass")
    sums |= {name: measure for name, measure in OTHER_SUMS.items() if name in others}
    fields = {
        name: unit_for(units, measure).from_si(columns.get(name, zeros)) for name, measure in sums.items()
    }
    fields["coverage"] = np.round(columns.get("covered", zeros) / 60, 12)
    for name, measure in AVERAGES.items():
        if (weight := columns.get(f"{name}_weight")) is not None:
            mean = np.divide(columns.get(f"{name}_sum", zeros), weight, out=zeros + np.nan, where=weight != 0)
            fields[name] = unit_for(units, measure).from_si(mean)
    return fields
