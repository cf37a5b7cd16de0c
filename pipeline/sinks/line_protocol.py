"""Minutes as InfluxDB's line protocol. This is the one place that decides a field's type: numbers are floats."""

from collections.abc import Iterator, Mapping

import numpy as np

from pipeline.books.analyses import spans
from pipeline.books.books import Books
from pipeline.ledger import analyses, intervals
from pipeline.metering.columns import AVERAGES, OTHER_SUMS, Columns
from pipeline.metering.readings import Floats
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
    for minutes in intervals.read(books.db, meter_id, start, end):
        t = minutes.t[minutes.seen]
        columns = {name: column[minutes.seen] for name, column in minutes.columns.items()}
        mass = columns.get("mass", np.zeros(len(t)))
        # A component that the analysis lacks is zero, and so overwrites what an earlier analysis gave it.
        masses, volumes = np.zeros((len(names), len(t))), np.zeros((len(names), len(t)))
        status = np.full(len(t), "no_analysis")
        for span in spans(books, meter_id, start, end):
            a, b = np.searchsorted(t, [span.start, span.end])
            rows = [names.index(name) for name in span.composition.names]
            masses[rows, a:b] = mass_unit.from_si(np.outer(span.composition.mass_fractions, mass[a:b]))
            volumes[rows, a:b] = volume_unit.from_si(
                np.outer(span.composition.volume_per_mass(plant.units), mass[a:b])
            )
            status[a:b] = "final" if span.final else "provisional"

        fields = _meter_fields(columns, len(t), plant.units) | (
            {"volume": volumes.sum(axis=0)} if names else {}
        )
        stamps, series = t.tolist(), series_key("ngl_meter", tags)
        for instant, *values in zip(
            stamps, status.tolist(), *(f.tolist() for f in fields.values()), strict=True
        ):
            yield line(series, dict(zip(["status", *fields], values, strict=True)), instant)
        for name, kg, m3 in zip(names, masses.tolist(), volumes.tolist(), strict=True):
            series = series_key("ngl_component", tags | {"component": name})
            yield from (
                f"{series} mass={m!r},volume={v!r} {at}" for at, m, v in zip(stamps, kg, m3, strict=True)
            )


def _meter_fields(columns: Columns, count: int, units: UnitSystem) -> dict[str, Floats]:
    zeros = np.zeros(count)
    sums = {"mass": "mass", "reverse_mass": "mass", "estimated_mass": "mass", **OTHER_SUMS}
    fields = {
        name: reported(units, measure).from_si(columns.get(name, zeros)) for name, measure in sums.items()
    }
    fields["coverage"] = np.round(columns.get("covered", zeros) / 60, 12)
    for name, measure in AVERAGES.items():
        if (weight := columns.get(f"{name}_weight")) is not None:
            mean = np.divide(columns.get(f"{name}_sum", zeros), weight, out=zeros + np.nan, where=weight != 0)
            fields[name] = reported(units, measure).from_si(mean)
    return fields
