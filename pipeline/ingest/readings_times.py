"""The time column of a history file as instants, a block at a time."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.lib.stride_tricks import sliding_window_view

from pipeline.ingest.readings_layout import Layout
from pipeline.ingest.tables import ReadOptions, blocks, stamps
from pipeline.ingest.tables.blocks import Block, Texts
from pipeline.ingest.tables.headers import is_remark, is_summary
from pipeline.ingest.tables.spellings import MIDNIGHT, spelling_of
from pipeline.ingest.tables.stamps import Ints, Mask, Shaped, Stamps
from schemas import times
from schemas.errors import InputError

_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?(Z|[-+]\d\d:?\d\d)?")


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
            whole = (
                _shaped(self._joined(other))
                for other in blocks.survey(self.layout.header, self.layout.last_heading, self.layout.time)
            )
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
