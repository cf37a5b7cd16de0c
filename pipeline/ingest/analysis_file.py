"""Analyses from a lab's file: a table of components, or one row for each sample."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from pipeline.calc.components import GPA_2145, ComponentTable
from pipeline.ingest.analysis_headings import (
    COMPONENT,
    DETAILS,
    LABELS,
    PROPERTIES,
    Amount,
    amount_in,
    amount_within,
    component_in,
    property_in,
)
from pipeline.ingest.analysis_results import Result, constituents
from pipeline.ingest.tables import ReadOptions, Row, Table, numbers
from pipeline.ingest.tables.grids import Line
from pipeline.ingest.tables.headers import Header, find_header, is_summary, is_unit, key
from pipeline.ingest.tables.spellings import is_clock, is_date
from schemas.analysis import Analysis
from schemas.errors import InputError
from schemas.units import Dimension

_DEFAULTS = ReadOptions()
_WANTED = (
    "a column 'component' and one of 'mol %', 'wt %' or 'LV %', nor one with a column for each component"
)
_PROPERTY = re.compile(r"(?i)dens|gravity|molecular|molar.?mass|\bmw\b")
_STATED_SPLIT = re.compile(r"(.+?)\s*\(?([1-9]\d)/([1-9]\d)/([1-9]\d?)\)?")  # C6+ 47/35/17


@dataclass(frozen=True)
class Sample:
    analysis: Analysis
    meter: str | None
    start: int | None  # UTC ms
    end: int | None
    place: str
    notes: tuple[str, ...] = field(default=(), compare=False)  # what was decided from the file


@dataclass
class _Found:
    """Where a sample is in the table."""

    row: Row  # with its meter, period and conditions
    results: list[Result] = field(default_factory=list)
    strangers: list[int] = field(default_factory=list)  # the columns whose headings are not known
    plus_split: dict[str, float] | None = None


def read_analysis(path: Path, options: ReadOptions = _DEFAULTS, table: ComponentTable = GPA_2145) -> Analysis:
    """The analysis in a file that has exactly one."""
    samples = _read(path, options, table, dated=False)
    if len(samples) > 1:
        raise InputError(f"has {len(samples)} analyses, where one is needed", place=path, remedy="Keep one.")
    return samples[0].analysis


def read_analyses(
    path: Path, options: ReadOptions = _DEFAULTS, table: ComponentTable = GPA_2145
) -> list[Sample]:
    """Every analysis in a file, in percent and not normalised, with its meter and period where given."""
    return _read(path, options, table, dated=True)


def _read(path: Path, options: ReadOptions, constants: ComponentTable, *, dated: bool) -> list[Sample]:
    def score(cells: list[str]) -> float:
        if any(map(COMPONENT.match, cells)) and (amounts := list(filter(None, map(amount_in, cells)))):
            return 1000 + any(amount.basis for amount in amounts)
        named = {found[0] for cell in cells if (found := component_in(cell, constants))}
        return (
            len(named) if len(named) > 1 else 0.5 * any(key(cell).startswith("component") for cell in cells)
        )

    header = find_header(path, options, score, _WANTED)
    if sum(component_in(cell, constants) is not None for cell in header.cells) > 1:
        table = Table(header, [*DETAILS, *LABELS], options)
        found, footer = _sample_rows(table, constants), list[Line]()
    else:
        table = Table(header, [COMPONENT, *PROPERTIES, *DETAILS, *LABELS], options)
        found, footer = _component_table(table, constants)
    if unused := table.unused:
        _check_no_property(unused, table)
        header.grid.source.note(f"Columns not used: {', '.join(unused)}.")
    around = list(_details_in([*header.above, *footer], table, constants))
    return [_sample(one, around, constants, dated=dated, alone=len(found) == 1) for one in found]


def _component_table(table: Table, constants: ComponentTable) -> tuple[list[_Found], list[Line]]:
    """The samples, and the rows that describe the mixture and not a component."""
    amounts = {}
    for at, heading in enumerate(table.header.cells):
        amount = amount_in(f"{heading} {table.units_row[at]}") or amount_in(heading)
        if amount and at not in table.positions.values():
            table.bind(column := f"amount {at}", at)
            amounts[column] = amount
    if not amounts:
        raise InputError(
            "has no column 'mol %', 'wt %' or 'LV %'", place=table.header.place, remedy="Name the amounts so."
        )
    samples: dict[tuple[str, ...], _Found] = {}
    footer, past_total, sample, title = [], False, None, _title_amount(table.header)
    for row in table:
        text = row.text("component")
        stated = _STATED_SPLIT.fullmatch(text[:80])
        name = constants.find(text) or ("C6+" if stated and constants.find(stated[1]) == "C6+" else None)
        unit = amount_in(row.text("basis"))
        results = [
            Result(name or text, row, column, a.within(unit).within(title)) for column, a in amounts.items()
        ]
        if not name:
            past_total |= is_summary([text])
            is_detail = property_in(text, constants) or any(c.match(text) for c in (*DETAILS, *PROPERTIES))
            if not (past_total or is_detail or all(result.is_none for result in results)):
                with row.at("component"):
                    raise _unknown(text, constants)
            footer.append(Line(row.line, row.cells))
            continue
        past_total = False
        sampled = row.stamp("sampled")  # a column "time" may instead hold each peak's retention time
        label = (*map(row.text, ("sample", "meter", "start", "end")), sampled * is_date(sampled))
        if sample is None or any(label):  # a sample's details may stand on its first row alone
            sample = samples.setdefault(label, _Found(row))
        sample.results += results
        if stated and not constants.find(text):
            shares = dict(zip(("nC6", "nC7", "nC8"), map(float, stated.groups()[1:]), strict=True))
            sample.plus_split = {member: 100 * x / sum(shares.values()) for member, x in shares.items()}
    if not samples:
        raise InputError("has a header but no components", place=table.header.place)
    return list(samples.values()), footer


def _sample_rows(table: Table, constants: ComponentTable) -> list[_Found]:
    components, strangers = {}, []
    for at, heading in enumerate(table.header.cells):
        if found := component_in(heading, constants):
            table.bind(column := f"amount {at}", at)
            components[column] = found[0], found[1].within(amount_in(table.units_row[at]))
        elif own := property_in(heading, constants):
            table.bind(own[0], at, own[1] or table.units_row[at])
        elif at not in table.positions.values() and not re.search("(?i)total|sum", heading):
            strangers.append(at)
    title = _title_amount(table.header)
    samples = []
    for row in table:
        unit = amount_in(row.text("basis"))
        results = [
            Result(name, row, column, amount.within(unit).within(title))
            for column, (name, amount) in components.items()
        ]
        samples.append(_Found(row, results, strangers))
    return samples


def _check_no_property(unused: list[str], table: Table) -> None:
    """A lab's own constants must not be passed over for want of the right heading."""
    for heading in unused if table.has("component") else ():
        if _PROPERTY.search(heading) and not re.search("(?i)gas|vapou?r|ideal|contrib|api", heading):
            raise InputError(
                f"it is not clear what the column {heading!r} holds",
                place=table.header.place,
                remedy="Name it 'molar mass' or 'density (lb/gal)' if it has each component's own, or remove it.",
            )


def _title_amount(header: Header) -> Amount | None:
    said = {amount for line in header.above for cell in line.cells if (amount := amount_within(cell))}
    return said.pop() if len(said) == 1 else None


def _unknown(text: str, constants: ComponentTable) -> InputError:
    try:
        if text:
            constants.name_of(text)
    except InputError as error:
        return error
    return InputError("the component has no name", remedy="Fill it in, or write 'Total' if it is one.")


def _details_in(lines: Sequence[Line], table: Table, constants: ComponentTable) -> Iterator[Row]:
    """Pairs such as "Sample pressure: 500 psig" above or below the table, each as a table of one cell."""
    pairs = []
    for number, row in lines:
        cells = [
            part.strip()
            for cell in row
            for part in re.split(r"(?<=[^\d\s]):(?!\d\d\b[:\s])", cell, maxsplit=1)
        ]
        cells = [*filter(None, cells), ""]
        for label, value, after in zip(cells, cells[1:], cells[2:], strict=False):
            named = [(column.name, match[1]) for column in DETAILS if (match := column.match(label))]
            for column, unit in filter(None, [*named, property_in(label, constants)]):
                if is_date(value) or column not in ("start", "end"):
                    text = f"{value} {after}" if is_unit(after) or is_clock(after) else value
                    pairs.append((column, unit, label, Line(number, [text])))
    options = replace(table.options, decimal=table.decimal)
    dates = [line.cells[0] for *_, line in pairs]
    for column, unit, label, line in pairs:
        header = Header(table.header.grid, line.number, [label], [], [])
        detail = Table(header, [], options, lines=[line], dates=dates)
        detail.bind(column, 0, unit)
        yield detail[0]


def _sample(
    found: _Found, around: list[Row], constants: ComponentTable, *, dated: bool, alone: bool
) -> Sample:
    table = found.row.table
    note = table.header.grid.source.note

    def having(column: str) -> Row | None:
        return next((row for row in (found.row, *around) if row.text(column)), None)

    def condition(column: str, dimension: Dimension) -> float | None:
        """It changes no volume, so one that cannot be read does not stop the import."""
        try:
            value = row.quantity(column, dimension) if (row := having(column)) else None
        except InputError as error:
            note(f"The sample {column} was left out. {error}")
            return None
        return value if value and value > 0 else None

    def instant(column: str) -> int | None:
        return row.time(column) if dated and (row := having(column)) else None

    basis, parts = constituents(found.results, table.options.basis, around, constants)
    if len({result.amount.basis for result in found.results}) > 1:
        note(f"Of the bases in the file, {basis} % was read (see --basis).")
    _check_strangers(found, sum(part.percent for part in parts), constants)
    analysis = Analysis(
        basis=basis,
        components=parts,
        plus_split=found.plus_split,
        sample_pressure=condition("pressure", Dimension.PRESSURE),
        sample_temperature=condition("temperature", Dimension.TEMPERATURE),
    )
    start, end = instant("start"), instant("end")
    if start is None and end is None and not _is_duration(found.row.text("sampled")):
        start = instant("sampled")
    if start and end and end <= start:
        raise (having("end") or found.row).error(
            "the period ends before it begins", "end", "Give the time at which sampling stopped."
        )
    meter = row.text("meter") if (row := having("meter")) else None
    return Sample(
        analysis, meter, start, end, str(table.path) if alone else found.row.place, tuple(table.notes)
    )


def _is_duration(text: str) -> bool:
    return bool(re.fullmatch(r"\d{1,3}([.,]\d+)?", text))


def _check_strangers(found: _Found, total: float, constants: ComponentTable) -> None:
    """A column that would fill what the total lacks is a component, and must not be normalised away."""
    header, lacking = found.row.table.header, 100 - total
    for at in found.strangers if lacking > 0.001 else ():
        heading, figure = header.cells[at], numbers.shown(found.row.cells[at].rstrip(" %")).replace(",", ".")
        value = float(figure) if re.fullmatch(r"\d{0,3}\.?\d{1,20}([eE]-\d+)?", figure) else 0
        fills = any(lacking / 4 <= value * scale <= lacking + 0.02 for scale in (1, 100))
        if value and (
            amount_within(heading) or (fills and not re.search("(?i)dens|grav|^[sr][gd]$", heading))
        ):
            raise _unknown(heading, constants).at(header.place)
