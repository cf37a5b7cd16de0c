"""Whole columns of a history file as times, values and qualities.

Where the block in hand leaves the decimal mark, the order of dates or a quality code in doubt, the rest of
the file is searched for the answer, once.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pipeline.ingest.readings_layout import Layout
from pipeline.ingest.tables import ReadOptions, blocks, numbers, stamps
from pipeline.ingest.tables.blocks import Block, Texts
from pipeline.ingest.tables.headers import is_remark, is_summary, key
from pipeline.ingest.tables.options import DecimalMark
from pipeline.ingest.tables.spellings import MIDNIGHT, spelling_of
from pipeline.ingest.tables.stamps import Ints, Mask, Shaped, Stamps
from schemas import times
from schemas.errors import InputError

ABSENT = np.inf  # an empty cell. A reading is never infinite: that counts as failed

_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?(Z|[-+]\d\d:?\d\d)?")
# No digits, a spreadsheet's error, Windows' NaN, or a historian's message with its code.
_STATUS = re.compile(r"\D*|#\S+|-?1\.#\w+|\[-?\d+\] \D+|(?i:bad|err|fail|fault)\D*[\dA-Fa-fx]+\)?")
_GOOD = re.compile(r"good.*|ok|valid|normal")
_FAILED = re.compile(
    r"(bad|uncertain|questionable|doubtful|invalid|fail|fault|err|stale|no|comm|iotimeout).*"
)


def _survey(layout: Layout, positions: Collection[int]) -> Iterator[Block]:
    """A pass of its own over the file, which leaves the progress of the main one alone."""
    return blocks.blocks(
        replace(layout.header, grid=copy(layout.header.grid)), layout.last_heading, positions
    )


class TimeColumn:
    def __init__(self, layout: Layout, options: ReadOptions) -> None:
        self.layout, self._order = layout, options.date_order
        self._note = layout.header.grid.source.note
        headings = " ".join(layout.header.cells[at] for at in layout.time)
        try:
            self.zone, self._offset = stamps.zone_in(headings, options.zone)
        except InputError as error:
            raise error.at(layout.header.place) from None
        self._latest = times.now() + times.MAX_AHEAD

    def read(self, block: Block) -> tuple[Block, Ints, Ints]:
        """The rows that are data, their instants, and how much later each comes round again in autumn."""
        column = self._joined(block)
        ms, local, valid = _read_iso(column) or self._read_any(block, column)
        if not valid.all():
            self._check_asides(block, column, valid)
            block, ms, local = block.only(valid), ms[valid], local[valid]
        self._check_range(block, ms, slack=times.DAY)
        again = np.zeros(len(ms), np.int64)
        if local.any():
            if not self._offset:
                self._note(f"Times without a zone were read as {self.zone.key}.")
            utc, again = stamps.to_utc(ms - self._offset, self.zone)
            if not local.all():
                utc, again = np.where(local, utc, ms), again * local
            ms = utc
            if again.min() < 0:
                text, place = self._cell(block, again < 0)
                raise stamps.skipped(text, self.zone).at(place)
        self._check_range(block, ms, slack=0)
        return block, ms, again

    def _joined(self, block: Block) -> Texts:
        date, *others = (block.columns[at] for at in self.layout.time)
        if not others:
            return date
        date, *others = map(pc.utf8_trim_whitespace, (date, *others))
        if blocks.matching(others[0], r"\d.*").any():
            date = pc.replace_substring_regex(date, MIDNIGHT, "")
            # A date whose time of day is missing must not pass for midnight.
            others[0] = pc.replace_substring_regex(others[0], "^$", "?")
        return pc.binary_join_element_wise(date, *others, blocks.texts([" "])[0])

    def _read_any(self, block: Block, column: Texts) -> Stamps:
        shaped = _shaped(column)
        if not self._order and shaped.order_matters:
            whole = (_shaped(self._joined(other)) for other in _survey(self.layout, self.layout.time))
            self._order = stamps.settle_order(whole, self.zone, self._note)
            if not self._order:
                row = min(group.rows[0] for group in shaped.groups if group.spelling.mark)
                text, place = self._cell(block, np.arange(len(column)) == row)
                raise stamps.order_in_doubt(text).at(place)
        return stamps.read(shaped, self._order or "ymd", self.zone)

    def _check_asides(self, block: Block, column: Texts, valid: Mask) -> None:
        """A row without a time must be one that holds no reading."""
        for row in np.flatnonzero(block.filled & ~valid):
            cells = block.cells_on(int(block.lines[row]))
            if self.layout.header.is_aside(cells):
                continue
            text, place = self._cell(block, int(row))
            if spelling_of(text) or not (is_summary(cells) or is_remark(cells)):
                raise stamps.not_a_time(text, self._order, self.zone).at(place)
            label = next(filter(None, cells))
            self._note(f"Line {block.lines[row]} ({label[:30]!r}) is not a reading, and was left out.")

    def _check_range(self, block: Block, ms: Ints, slack: int) -> None:
        earliest, latest = times.EARLIEST - slack, self._latest + slack
        if len(ms) and ms.min() < earliest:
            text, place = self._cell(block, ms < earliest)
            raise InputError(
                f"{text!r} is before 1990", place=place, remedy="Remove the rows of a clock that was not set."
            )
        if len(ms) and ms.max() > latest:
            text, place = self._cell(block, ms > latest)
            raise InputError(
                f"{text!r} is in the future",
                place=place,
                remedy="Check the date, --timezone and --date-order.",
            )

    def _cell(self, block: Block, where: Mask | int) -> tuple[str, str]:
        """The text and the place of a row's stamp, or of the first where a mask is true."""
        row = int(where.argmax() if isinstance(where, np.ndarray) else where)
        text = " ".join(block.columns[at][row].as_py().strip() for at in self.layout.time).strip()
        return text, self.layout.place(block.lines[row], self.layout.time[0])


def _read_iso(column: Texts) -> Stamps | None:
    """The fast way, for a block in which every stamp is ISO 8601."""
    if (
        not len(column)
        or not (first := _ISO.fullmatch(column[0].as_py()))
        or not blocks.lengths(column).all()
    ):
        return None
    try:
        micros = blocks.view(column.cast(pa.timestamp("us", "UTC" if first[1] else None)), np.int64)
    except pa.ArrowInvalid:
        return None
    return Stamps(micros // 1000, np.full(len(column), not first[1]), np.ones(len(column), bool))


def _shaped(column: Texts) -> Shaped:
    if not len(column):
        return Shaped(0, [])
    bounds, data = blocks.raw_bytes(column)
    digit = data - np.uint8(ord("0"))
    zeroed = data - digit * (digit < 10)
    shapes, codes = blocks.distinct(
        pa.StringArray.from_buffers(len(column), pa.py_buffer(bounds), pa.py_buffer(zeroed))
    )
    groups = [
        stamps.Group(spelling, rows, sliding_window_view(data, len(shape.encode()))[bounds[rows]])
        for shape, rows in zip(shapes, blocks.grouped(codes, len(shapes)), strict=True)
        if (spelling := spelling_of(shape))
    ]
    return Shaped(len(column), groups)


class ValueColumns:
    def __init__(self, layout: Layout, options: ReadOptions) -> None:
        self.layout, self._mark = layout, options.decimal
        self.statuses: Counter[str] = Counter()  # the words that stood in place of a value

    def read(self, block: Block) -> NDArray[np.float64]:
        """A row for each column of values: NaN for a failed reading, and ABSENT for an empty cell."""
        self._mark = self._mark or self._settle(block)
        values = np.empty((len(self.layout.values), len(block.lines)))
        for row, at in zip(values, self.layout.values, strict=True):
            self._fill(row, block, at, self._mark or "point")
        return values

    def _fill(self, values: NDArray[np.float64], block: Block, at: int, mark: DecimalMark) -> None:
        column = block.columns[at]
        filled = blocks.lengths(column) > 0
        rows: Ints | slice = slice(None)
        if not filled.all():
            values[:], rows = ABSENT, np.flatnonzero(filled)
            column = blocks.take(column, rows)
        found = _read_plain(column, mark)
        values[rows] = self._read_any(column, mark, block.lines[rows], at) if found is None else found

    def _read_any(self, column: Texts, mark: DecimalMark, lines: Ints, at: int) -> NDArray[np.float64]:
        column = pc.utf8_trim_whitespace(column)
        column = (
            pc.replace_substring_regex(column, "[\xa0\u202f]", " ") if _has(column, b"\xc2\xe2") else column
        )
        values = np.full(len(column), np.nan)
        ordinary = blocks.matching(column, numbers.PATTERNS[mark])
        if mark == "comma" and _has(column, b"e"):
            ordinary = ordinary & ~blocks.matching(column, numbers.EXACT.pattern)
        numeric = np.flatnonzero(ordinary)
        figures = blocks.take(column, numeric)
        for separator in " '" + ",."[mark == "comma"]:
            figures = (
                pc.replace_substring(figures, separator, "") if _has(figures, separator.encode()) else figures
            )
        values[numeric] = blocks.view(pc.replace_substring(figures, ",", ".").cast(pa.float64()), np.float64)

        odd = np.flatnonzero(~np.isfinite(values))
        cells, codes = blocks.distinct(blocks.take(column, odd))
        meanings = np.empty(len(cells))
        for code, (cell, count) in enumerate(zip(cells, np.bincount(codes), strict=True)):
            if _STATUS.fullmatch(cell):
                meanings[code] = np.nan if cell else ABSENT
                if cell and (cell[:40] in self.statuses or len(self.statuses) < 100):
                    self.statuses[cell[:40]] += int(count)
                continue
            try:
                meanings[code] = numbers.parse(cell, mark)
            except InputError as error:
                raise error.at(self.layout.place(lines[odd[(codes == code).argmax()]], at)) from None
        values[odd] = meanings[codes]
        return values

    def _settle(self, block: Block) -> DecimalMark | None:
        """None while no figure needs a mark."""
        grid, positions = self.layout.header.grid, self.layout.values
        mark, doubt = _shown_in(block, positions), None
        if not mark and (doubt := _doubtful_in(block, positions)):
            mark = next(
                filter(None, (_shown_in(b, positions) for b in _survey(self.layout, positions))), None
            )
        if mark == "comma":
            grid.source.note("Numbers were read with a decimal comma.")
        if mark or not doubt:
            return mark
        figure, line, at = doubt
        try:
            return numbers.presumed(figure, grid)
        except InputError as error:
            raise error.at(self.layout.place(line, at)) from None


def _has(column: Texts, wanted: bytes) -> bool:
    """Whether any of these bytes is in the column."""
    data = blocks.raw_bytes(column)[1] if len(column) else np.empty(0)
    return any((data == byte).any() for byte in wanted)


def _read_plain(column: Texts, mark: DecimalMark) -> NDArray[np.float64] | None:
    """The fast way, for a block with only finite numbers that have no thousands separators."""
    if mark == "comma":
        if _has(column, b"."):
            return None
        column = pc.replace_substring(column, ",", ".")
    try:
        column[:20].cast(pa.float64())  # a cast that fails in every row is slow
        values = blocks.view(column.cast(pa.float64()), np.float64)
    except pa.ArrowInvalid:
        return None
    return values if np.isfinite(values).all() else None


def _marked(block: Block, positions: list[int]) -> Iterator[tuple[int, Texts]]:
    return ((at, block.columns[at]) for at in positions if _has(block.columns[at], b".,"))


def _shown_in(block: Block, positions: list[int]) -> DecimalMark | None:
    for _, column in _marked(block, positions):
        for part in (column[:100], column):
            telling = blocks.matching(part, r".*[.,].*") & ~blocks.matching(
                part, rf"\s*{numbers.DOUBTFUL.pattern}\s*"
            )
            cells = (part[int(row)].as_py() for row in np.flatnonzero(telling))
            if mark := next(filter(None, (numbers.shown_by(numbers.plain(cell)) for cell in cells)), None):
                return mark
    return None


def _doubtful_in(block: Block, positions: list[int]) -> tuple[str, int, int] | None:
    """The first figure such as 1,234, with its line and column."""
    for at, column in _marked(block, positions):
        for row in np.flatnonzero(blocks.matching(column, r".*[.,].*")):
            if numbers.DOUBTFUL.fullmatch(figure := numbers.plain(column[int(row)].as_py())):
                return figure, block.lines[row], at
    return None


class QualityColumn:
    def __init__(self, layout: Layout, position: int, options: ReadOptions) -> None:
        self.layout, self._at = layout, position
        self._good = {code.casefold() for code in options.good_quality}

    def failed(self, block: Block) -> Mask:
        cells, codes = blocks.distinct(block.columns[self._at])
        verdicts = [self._is_good(cell.strip()) for cell in cells]
        if None in verdicts:
            code = verdicts.index(None)
            raise InputError(
                f"it is not known whether the quality {cells[code][:40]!r} is good or bad",
                place=self.layout.place(block.lines[(codes == code).argmax()], self._at),
                remedy="List the values that mean good, as in --good-quality 0,OK.",
            )
        return ~np.array(verdicts, bool)[codes]

    def _is_good(self, cell: str) -> bool | None:
        if self._good:
            return not cell or cell.casefold() in self._good
        if not cell or _GOOD.fullmatch(key(cell)):
            return True
        if re.fullmatch("[0-9]{1,3}", cell) and int(cell) < 256:
            return int(cell) >= 192 if self._is_opc_classic else None
        return False if _FAILED.fullmatch(key(cell)) and key(cell) not in ("noerror", "none") else None

    @cached_property
    def _is_opc_classic(self) -> bool:
        """There 192 is good and 0 is bad. Elsewhere 0 is good."""
        columns = (block.columns[self._at] for block in _survey(self.layout, [self._at]))
        return any(cell.strip() == "192" for column in columns for cell in blocks.distinct(column)[0])
