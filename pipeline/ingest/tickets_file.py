"""Reads scale tickets: a row for each truck or rail car."""

import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from pipeline.ingest.tables import Column, ReadOptions, Row, Table, read_table
from schemas.units import Dimension

_COLUMNS = [
    Column("ticket", "ticket number", "ticket no", "ticket id", "bol", "bol number", "bill of lading"),
    Column("time", "date time", "timestamp", "date", "time out", "weighed"),
    Column("meter", "scale", required=False),
    Column("gross", "gross weight", required=False),
    Column("tare", "tare weight", required=False),
    Column("net", "net weight", required=False),
    Column("vehicle", "truck", "car", "rail car", "trailer", required=False),
]
_WEIGHTS = ("gross", "tare", "net")
_HEAVIEST = 1e6  # kg, several times a loaded rail car


class Ticket(NamedTuple):
    place: str
    meter: str  # "" if the file names none
    number: str
    time: int
    net: float  # kg as the scale showed it; below zero for a load that came back
    gross: float | None
    tare: float | None
    vehicle: str


def read_tickets(path: Path, options: ReadOptions) -> tuple[list[Ticket], Table]:
    table = read_table(path, _COLUMNS, options)
    # "78,420" could have a decimal comma, but not where loads are weighed in pounds.
    units = [table.unit(column, Dimension.MASS) for column in _WEIGHTS]
    has_points = any("." in row.cell(column) for row in table for column in _WEIGHTS)
    if table.decimal is None and not has_points and {unit.name for unit in units if unit} == {"lb"}:
        table.decimal = "point"
    return [_ticket(row) for row in table], table


def _ticket(row: Row) -> Ticket:
    number = _number(row.text("ticket"))
    if not 0 < len(number) <= 80:
        raise row.error("a ticket needs a number, of up to 80 characters", "ticket")
    gross, tare, net = (_weight(row, column) for column in _WEIGHTS)
    if gross is not None and tare is not None:
        if not 0 <= tare <= gross:
            raise row.error("the tare is more than the gross, or below zero", remedy="Are the two swapped?")
        if net is None:
            net = gross - tare
        elif abs(abs(net) - (gross - tare)) > _resolution(row):
            raise row.error("net is not gross less tare", "net", "Look for a mistyped figure.")
    if net is None:
        raise row.error("there is no weight", remedy="Give net, or gross and tare.")
    vehicle = row.text("vehicle")[:80]
    return Ticket(row.place, row.text("meter"), number, row.time("time"), net, gross, tare, vehicle)


def _number(text: str) -> str:
    """Without what a spreadsheet does to a number, which must not make a ticket new."""
    text = " ".join(unicodedata.normalize("NFKC", text[:200]).upper().split())
    if re.fullmatch(r"\d{1,3}([,.' ]\d{3})+", text):
        text = re.sub(r"\D", "", text)
    elif re.fullmatch(r"\d+[.,]0+|\d\.\d+E\+\d\d?", text):
        text = f"{float(text.replace(',', '.')):.0f}" if "E" in text else re.split("[.,]", text)[0]
    return text.lstrip("0") or text[:1]


def _weight(row: Row, column: str) -> float | None:
    kg = row.optional_quantity(column, Dimension.MASS)
    if kg is not None and abs(kg) > _HEAVIEST:
        raise row.error("no scale weighs over 1,000 t", column, "Check the figure and its unit.")
    return kg


def _resolution(row: Row) -> float:
    """kg by which three rounded figures can disagree: a pound or a kilogram, and 10 kg for larger units."""
    scale = row.measure("net", Dimension.MASS)[1].scale
    return (scale if scale <= 1 else 10.0) * (1 + 1e-6)
