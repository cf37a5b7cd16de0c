"""Reads provings: a row for each factor that was found, or for each run that leads to one."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from pipeline.calc import proving
from pipeline.ingest.tables import Column, ReadOptions, Row, Table, read_table
from schemas.errors import InputError
from schemas.meters.base import FlowMeter, Meter
from schemas.meters.inputs import RATE_OF
from schemas.units import Dimension

_PROVER_FACTORS, _METER_FACTORS = ("prover ctl", "prover cpl", "cts", "cps"), ("meter ctl", "meter cpl")
_OPTIONAL = [
    ("meter",),
    ("effective", "effective from", "effective date", "effective time"),
    ("flow rate", "rate", "flow"),
    ("meter factor", "mf"),
    ("density factor", "dmf", "dcf", "density correction factor"),
    ("point",),
    ("run",),
    ("prover", "prover volume", "prover mass", "base prover volume"),
    ("indicated", "indicated volume", "indicated mass", "meter volume", "meter mass"),
    ("pulses", "pulse count", "counts"),
    *((name,) for name in (*_PROVER_FACTORS, *_METER_FACTORS)),
]
_COLUMNS = [
    Column("time", "date time", "timestamp", "date", "proved", "proving date"),
    *(Column(*names, required=False) for names in _OPTIONAL),
]
_AMOUNT_OF = {rate: amount for amount, rate in RATE_OF.items()}

# From the name in a row, which may be empty, and a time: the meter's id and its settings then.
FindMeter = Callable[[str, int], tuple[str, Meter]]


class Point(NamedTuple):
    """One factor, found at one flow rate."""

    place: str
    meter: str
    name: str  # "meter_factor" or "density_factor"
    time: int
    effective: int | None
    rate: float | None  # indicated, in SI
    factor: float
    runs: tuple[float, ...] = ()  # the factor of each


def read_provings(path: Path, options: ReadOptions, find: FindMeter) -> tuple[list[Point], Table]:
    table = read_table(path, _COLUMNS, options)
    points = []
    runs: dict[tuple[str, int, int | None, str], tuple[Meter, list[Row]]] = {}
    for row in table:
        time, effective = row.time("time"), row.optional_time("effective")
        with row.at("meter" if table.has("meter") else ""):
            meter_id, meter = find(row.text("meter"), time)
        if row.text("prover"):
            runs.setdefault((meter_id, time, effective, row.text("point")), (meter, []))[1].append(row)
        elif row.text("meter factor"):
            factor = row.number("meter factor")
            points.append(
                Point(row.place, meter_id, "meter_factor", time, effective, _rate(row, meter), factor)
            )
        elif not row.text("density factor"):
            raise row.error(
                "there is no factor, and no run",
                remedy="Give 'meter factor' or 'density factor', or 'prover' with 'indicated' or 'pulses'.",
            )
        if row.text("density factor"):
            factor = row.number("density factor")
            points.append(Point(row.place, meter_id, "density_factor", time, effective, None, factor))
    for (meter_id, time, effective, _), (meter, rows) in runs.items():
        found = _proved(rows, meter)
        rates = [rate for row in rows if (rate := _rate(row, meter)) is not None]
        rate = fmean(rates) if rates else None
        points.append(
            Point(rows[0].place, meter_id, "meter_factor", time, effective, rate, found.factor, found.factors)
        )
    return points, table


def _amount(meter: Meter) -> Dimension:
    """What the meter indicates."""
    dimension = meter.counted.dimension if isinstance(meter, FlowMeter) else Dimension.MASS
    return _AMOUNT_OF.get(dimension, dimension)


def _rate(row: Row, meter: Meter) -> float | None:
    rate = row.optional_quantity("flow rate", RATE_OF[_amount(meter)])
    if rate is not None and rate <= 0:
        raise row.error("the flow rate must be above zero", "flow rate")
    return rate


def _proved(rows: Sequence[Row], meter: Meter) -> proving.Proving:
    """From consecutive runs, which must repeat."""
    prover = [row.quantity("prover", _amount(meter)) * _product(row, _PROVER_FACTORS) for row in rows]
    indicated = [_indicated(row, meter) * _product(row, _METER_FACTORS) for row in rows]
    for row, true, shown in zip(rows, prover, indicated, strict=True):
        if min(true, shown) > 0 and not 1e-6 < true / shown < 1e6:
            raise row.error("the prover and the meter differ a millionfold", remedy="Check the figures.")
    try:
        found = proving.meter_factor(prover, indicated)
    except InputError as error:
        remedy = "Give the runs of one proving the same time, and those of each flow rate their own 'point'."
        raise rows[0].error(error.cause, remedy=remedy) from None
    if not found.passed:
        spread, allowed = 100 * found.repeatability, 100 * found.limit
        raise rows[0].error(
            f"these {len(rows)} runs spread by {spread:.3f} %, and {allowed:g} % is allowed",
            remedy="Prove again, or keep only the consecutive runs that repeat.",
        )
    return found


def _indicated(row: Row, meter: Meter) -> float:
    if row.text("indicated"):
        return row.quantity("indicated", _amount(meter))
    if not row.text("pulses"):
        raise row.error("the run has no 'indicated' and no 'pulses'", remedy="Add one of them.")
    if not (per_pulse := isinstance(meter, FlowMeter) and meter.counted.per_pulse):
        raise row.error("the meter has no k_factor in the plant file", "pulses", "Give 'indicated' instead.")
    return row.number("pulses") * per_pulse


def _product(row: Row, columns: Sequence[str]) -> float:
    return math.prod(row.number(column) for column in columns if row.table.has(column))
