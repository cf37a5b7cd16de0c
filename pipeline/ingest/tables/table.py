"""Small tables, read whole. Columns are found by name, and every error names its file, line and column."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from pipeline.ingest.tables import numbers
from pipeline.ingest.tables.grids import Line
from pipeline.ingest.tables.headers import Header, find_header, is_summary, is_unit, key, split_unit
from pipeline.ingest.tables.options import DateOrder, DecimalMark, ReadOptions
from pipeline.ingest.tables.spellings import MIDNIGHT, is_clock, is_date, spelling_of
from schemas import units
from schemas.errors import InputError
from schemas.units import ATMOSPHERE, Dimension, Unit

MAX_BYTES = 2**25
MAX_ROWS = 200_000
MAX_CELLS = 4_000_000
_DEFAULTS = ReadOptions()
_GAP = re.compile(r"[\s,_]+(?:in\s+)?")
_UNIT_LABEL = re.compile(r"units?|(mol|wt|lv|vol)\w*%|(g|kg|lb)(k|lb)?mol|")


class Column:
    """A column to look for, by its name or a synonym: `Column("level", "gauge", "innage")`."""

    def __init__(self, name: str, *synonyms: str, required: bool = True) -> None:
        self.name, self.required = name, required
        self._keys = list(dict.fromkeys(key(spelling) for spelling in (name, *synonyms)))

    def match(self, heading: str) -> tuple[int, str] | None:
        """Which of the names a heading has (0 for the column's own), and the unit that follows it."""
        name, bracketed = split_unit(heading)
        for text, unit in ((heading, ""), (name, bracketed)):
            if key(text) in self._keys:
                return self._keys.index(key(text)), unit
        for gap in _GAP.finditer(heading, 0, 80):  # "level, in", "density_kg_m3"
            if (name := key(heading[: gap.start()])) in self._keys:
                rest = heading[gap.end() :]
                for unit in filter(is_unit, (rest, rest.replace("_per_", "/"), rest.replace("_", "/"))):
                    return self._keys.index(name), unit
        return None


def read_table(path: Path, columns: Sequence[Column | str], options: ReadOptions = _DEFAULTS) -> "Table":
    """The table in a file that has these columns. It has at least one row."""
    wanted = [Column(column) if isinstance(column, str) else column for column in columns]
    required = [column for column in wanted if column.required]

    def score(cells: list[str]) -> float:
        found = [column for column in wanted if any(column.match(cell) for cell in cells)]
        return len(found) if all(column in found for column in required) else len(found) / (len(wanted) + 1)

    names = ", ".join(repr(column.name) for column in required or wanted)
    header = find_header(path, options, score, f"the column{'s' * (',' in names)} {names}")
    return Table(header, wanted, options)


class Table:
    """The rows of data under a header. Titles, empty rows, a row of units and totals are left out."""

    def __init__(
        self,
        header: Header,
        columns: Sequence[Column],
        options: ReadOptions,
        *,
        lines: Sequence[Line] = (),
        dates: Sequence[str] = (),
    ) -> None:
        """`lines` stand in for the file's rows. `dates` may help to show the order of day and month."""
        self.header, self.options, self._dates = header, options, dates
        self.units_row = [""] * len(header.cells)
        self.path = header.grid.source.path
        self.notes = header.grid.source.notes  # what was decided from the file
        self.positions: dict[str, int] = {}
        self._units: dict[str, str] = {}
        for column in columns:
            self._find(column)
        self.rows = [Row(self, *line) for line in lines or self._read_lines()]

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator["Row"]:
        return iter(self.rows)

    def __getitem__(self, index: int) -> "Row":
        return self.rows[index]

    def bind(self, column: str, position: int, unit: str = "") -> None:
        """Names a column that was found some other way. Do so before reading any number."""
        self.positions[column], self._units[column] = position, unit

    def has(self, column: str) -> bool:
        return column in self.positions

    def heading(self, column: str) -> str:
        """The column's name as the file has it."""
        return self.header.cells[self.positions[column]] if self.has(column) else column

    def unit_text(self, column: str) -> str:
        """What the header gives as the column's unit, unchecked. Empty if nothing."""
        return self._units.get(column, "")

    def unit(self, column: str, *dimensions: Dimension) -> Unit | None:
        """The unit that the header gives the column."""
        try:
            return units.unit(spelling, *dimensions) if (spelling := self.unit_text(column)) else None
        except InputError as error:
            raise error.at(self.header.grid.place(self.header.line, self.heading(column))) from None

    @property
    def unused(self) -> list[str]:
        used = set(self.positions.values())
        return [cell for at, cell in enumerate(self.header.cells) if cell and at not in used]

    @cached_property
    def decimal(self) -> DecimalMark | None:
        """The decimal mark, if the user or the file gives it."""
        cells = (row.cells[at] for row in self.rows for at in self.positions.values())
        mark = self.options.decimal or numbers.first_shown(cell for cell in cells if not is_date(cell))
        if mark == "comma" and not self.options.decimal:
            self.header.grid.source.note("Numbers were read with a decimal comma.")
        return mark

    @cached_property
    def date_order(self) -> DateOrder | None:
        """The order of day and month, if the user or the file gives it."""
        from pipeline.ingest.tables import stamps

        texts = [*self._dates, *(row.cells[at] for at in range(len(self.header.cells)) for row in self.rows)]
        return self.options.date_order or stamps.settle_order(
            [stamps.shaped(list(filter(is_date, texts)))], self.options.zone, self.header.grid.source.note
        )

    def _find(self, column: Column) -> None:
        matches = sorted(
            (match, at)
            for at, cell in enumerate(self.header.cells)
            if at not in self.positions.values() and (match := column.match(cell))
        )
        if not matches:
            if column.required:
                present = ", ".join(repr(cell[:40]) for cell in self.header.cells[:20] if cell)
                raise InputError(
                    f"has no column {column.name!r}, only {present}",
                    place=self.header.place,
                    remedy="Add it, or rename the column that holds it.",
                )
            return
        (rank, unit), at = matches[0]
        if len(matches) > 1 and matches[1][0][0] == rank:
            both = " and ".join(repr(self.header.cells[at]) for _, at in matches[:2])
            raise InputError(
                f"{both} could each be the column {column.name!r}",
                place=self.header.place,
                remedy="Remove or rename one.",
            )
        self.bind(column.name, at, unit)

    def _read_lines(self) -> list[Line]:
        header, lines = self.header, list[Line]()
        if header.grid.source.size > MAX_BYTES:
            raise InputError(f"is larger than the limit of {MAX_BYTES >> 20} MiB", place=self.path)
        limit = min(MAX_ROWS, MAX_CELLS // len(header.cells))
        for line in header.grid.lines():
            if line.number > header.line and not header.is_aside(line.cells):
                lines.append(Line(line.number, header.fitted(line)))
                if len(lines) > limit:
                    raise InputError(f"has more than the limit of {limit:,} rows", place=self.path)
        if lines and self._take_units(lines[0].cells):
            del lines[0]
        while lines and is_summary(lines[-1].cells):
            header.grid.source.note(f"Line {lines.pop().number} was left out, as it sums up the others.")
        if not lines:
            raise InputError("has a header but no rows", place=header.place)
        return lines

    def _take_units(self, cells: list[str]) -> bool:
        """Whether this is a row of units, which are then the columns' own."""
        spellings = [split_unit(cell)[1] or cell for cell in cells]
        if not all(is_unit(text) or _UNIT_LABEL.fullmatch(key(text)) for text in spellings):
            return False
        if all(cell.isalpha() and len(cell) == 1 for cell in cells if cell):
            return False  # more likely a stream from node C to node F
        self.units_row = spellings
        for name, at in self.positions.items():
            if key(spellings[at]) not in ("", "unit", "units"):
                self._units[name] = self._units[name] or spellings[at]
        return True


@dataclass(frozen=True)
class Row:
    """Each accessor takes a column's name. The optional ones give None for an empty cell or absent column."""

    table: Table
    line: int
    cells: list[str]

    @property
    def place(self) -> str:
        return self.table.header.grid.place(self.line)

    def error(self, cause: str, column: str = "", remedy: str = "") -> InputError:
        """An error to raise about this row, or one of its cells."""
        place = self.table.header.grid.place(self.line, column and self.table.heading(column))
        return InputError(cause, place=place, remedy=remedy)

    @contextmanager
    def at(self, column: str) -> Iterator[None]:
        """Gives this cell as the place of any InputError inside."""
        try:
            yield
        except InputError as error:
            raise (error if error.place else self.error(error.cause, column, error.remedy)) from None

    def cell(self, column: str) -> str:
        """The cell, for the functions of `numbers`."""
        return self.cells[self.table.positions[column]] if self.table.has(column) else ""

    def text(self, column: str) -> str:
        """The trimmed cell. Empty if the table has no such column."""
        cell = self.cell(column) if self.table.header.grid.delimiter else numbers.shown(self.cell(column))
        return cell if cell.isascii() else unicodedata.normalize("NFC", cell)

    def number(self, column: str) -> float:
        return self._figure(column, numbers.plain(self._filled(column)))

    def measure(self, column: str, *dimensions: Dimension, default_unit: str = "") -> tuple[float, Unit]:
        """The number and its unit: the cell's own, else the header's, else `default_unit`."""
        cell = self._filled(column)
        below, figure, spelling = numbers.split(cell)
        value = self._figure(column, cell if below or not figure else figure)
        if not spelling and (unit := self.table.unit(column, *dimensions)):
            return value, unit
        with self.at(column):
            if not (spelling := spelling or default_unit):
                example = f"{column} ({units.spellings(*dimensions)[0]})"
                raise InputError(f"{cell!r} has no unit", remedy=f"Put one in the header, as in {example!r}.")
            return value, units.unit(spelling, *dimensions)

    def quantity(
        self, column: str, *dimensions: Dimension, default_unit: str = "", atmosphere: float = ATMOSPHERE
    ) -> float:
        """The measure in SI."""
        value, unit = self.measure(column, *dimensions, default_unit=default_unit)
        if abs(value) > units.LARGEST:
            raise self.error(f"{self.text(column)[:64]!r} is too large", column)
        return unit.to_si(value, atmosphere)

    def time(self, column: str) -> int:
        """UTC milliseconds. A date column and a time column of like names are read together."""
        from pipeline.ingest.tables import stamps

        self._filled(column)
        options = replace(self.table.options, date_order=self.table.date_order)
        with self.at(column):
            return stamps.instant(self.stamp(column), self.table.heading(column), options)

    def optional_number(self, column: str) -> float | None:
        return self.number(column) if self.text(column) else None

    def optional_quantity(
        self, column: str, *dimensions: Dimension, default_unit: str = "", atmosphere: float = ATMOSPHERE
    ) -> float | None:
        if not self.text(column):
            return None
        return self.quantity(column, *dimensions, default_unit=default_unit, atmosphere=atmosphere)

    def optional_time(self, column: str) -> int | None:
        return self.time(column) if self.text(column) else None

    def _filled(self, column: str) -> str:
        if not (cell := self.cell(column)):
            raise self.error("the cell is empty", column, "Fill it in.")
        return cell

    def _figure(self, column: str, figure: str) -> float:
        with self.at(column):
            return numbers.parse(
                figure, self.table.decimal or numbers.presumed(figure, self.table.header.grid)
            )

    def stamp(self, column: str) -> str:
        """The text of a time, with its other half if date and time of day are in two columns."""
        cell, name = self.text(column), key(split_unit(self.table.heading(column))[0])
        partners = {name.replace("date", "time"), name.replace("time", "date"), f"{name}time"} - {name}
        for heading, other in zip(self.table.header.cells, self.cells, strict=True):
            partner, unit = split_unit(heading)
            if cell and other and key(partner) in partners and not is_unit(unit):  # "time (s)" is a duration
                date, clock = (other, cell) if is_clock(cell) else (cell, other)
                if not ((spelling := spelling_of(date)) and spelling.has_clock) or is_clock(clock):
                    return f"{re.sub(MIDNIGHT, '', date)} {clock}"
        return cell
