"""History from a file, long (time, tag, value) or wide (time, TAG, TAG…), in bounded memory."""

from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.ingest.readings_layout import Layout, Tags, checked_unit, find_layout
from pipeline.ingest.readings_series import SHARED_STAMP_REMEDY, Context, Rows, Series, settle_autumn
from pipeline.ingest.readings_times import TimeColumn
from pipeline.ingest.readings_values import ABSENT, QualityColumn, ValueColumns
from pipeline.ingest.tables import ReadOptions, blocks
from pipeline.ingest.tables.blocks import Block
from pipeline.ingest.tables.grids import trimmed
from pipeline.ingest.tables.headers import is_remark, is_summary, key, split_unit
from schemas.errors import InputError

MAX_UNUSED = 10_000  # how many unused tags are remembered
_DEFAULTS = ReadOptions()

Signal = tuple[str, str | None]  # a tag and its unit


class Batch(NamedTuple):
    tag: str  # as the plant file spells it
    unit: str | None  # a spelling that schemas.units knows
    t: NDArray[np.int64]  # UTC ms, in no promised order
    v: NDArray[np.float64]  # NaN for a failed reading


class ReadingsFile:
    """A file's readings of the plant's `tags`. An error may follow batches: store none before the end."""

    def __init__(self, path: Path, tags: Collection[str], options: ReadOptions = _DEFAULTS) -> None:
        self.path, self._tags, self._options = path, Tags(tags), options
        self.unused: list[str] = []  # columns and tags that no meter uses
        self.notes: list[str] = []  # what was decided from the file

    def batches(self, progress: Callable[[float], None] | None = None) -> Iterator[Batch]:
        """`progress` is told the fraction that has been read."""
        layout = find_layout(self.path, self._tags, self._options)
        reader = _Reader(layout, self._tags, self._options)
        grid = layout.header.grid
        self.notes = grid.source.notes
        for block in blocks.ahead(blocks.blocks(layout.header, layout.last_heading, layout.positions)):
            yield from reader.read(block)
            if progress:
                progress(grid.done)
        yield from reader.finish()
        used = layout.positions
        self.unused = [cell for at, cell in enumerate(layout.header.cells) if cell and at not in used]
        self.unused += reader.unused_tags
        lookalikes = {key(tag): tag for tag in self._tags.names if tag not in reader.found}
        for name in self.unused:
            if tag := lookalikes.get(key(split_unit(name)[0])):
                grid.source.note(f"{name!r} was not used, though it looks like the plant's tag {tag!r}.")
        if not reader.found:
            others = ", ".join(repr(tag[:60]) for tag in list(reader.unused_tags)[:8])
            raise InputError(
                "has no readings of the plant's tags" + (f", only of {others}" if others else ""),
                place=self.path,
                remedy=f"The plant file names {', '.join(self._tags.names[:8])}.",
            )
        if progress:
            progress(1.0)


class _Reader:
    """One pass over a file."""

    def __init__(self, layout: Layout, tags: Tags, options: ReadOptions) -> None:
        self.layout, self.tags = layout, tags
        self.found: set[str] = set()
        self.unused_tags: dict[str, None] = {}
        self._times, self._values = TimeColumn(layout, options), ValueColumns(layout, options)
        self._qualities = {n: QualityColumn(layout, at, options) for n, at in layout.qualities.items()}
        self._context = Context(options, self._times.zone, layout.header.grid)
        self._series: dict[tuple[Signal, ...], Series] = {}
        self._not_good = 0

    def read(self, block: Block) -> Iterator[Batch]:
        for signals, rows in self._long(block) if self.layout.long else self._wide(block):
            if len(rows.t):
                if signals not in self._series:
                    self._series[signals] = Series(self._context)
                yield from self._batches(signals, self._series[signals].feed(rows))

    def finish(self) -> Iterator[Batch]:
        for signals, series in self._series.items():
            if rows := series.finish():
                yield from self._batches(signals, rows)
        for signals, rows in settle_autumn(self._series, self._context):
            yield from self._batches(signals, rows)
        note = self._context.grid.source.note
        if statuses := self._values.statuses:
            counts = ", ".join(f"{word!r} ({count:,})" for word, count in statuses.most_common(8))
            note(f"These values count as failed readings: {counts}{', …' * (len(statuses) > 8)}.")
        if self._not_good:
            note(f"Readings that count as failed by their quality: {self._not_good:,}.")

    def _read_values(self, block: Block) -> NDArray[np.float64]:
        values = self._values.read(block)
        for number, quality in self._qualities.items():
            failed = quality.failed(block)
            values[number, failed] = np.nan
            self._not_good += int(failed.sum())
        return values

    def _wide(self, block: Block) -> Iterator[tuple[tuple[Signal, ...], Rows]]:
        block, t, again = self._times.read(block)
        yield tuple(self.layout.tags.values()), Rows(t, again, block.lines, self._read_values(block))

    def _long(self, block: Block) -> Iterator[tuple[tuple[Signal, ...], Rows]]:
        names, codes = blocks.distinct(block.columns[self.layout.long["tag"]])
        matches = [self.tags.match(trimmed(name)) for name in names]
        if None in matches:
            used = np.array([match is not None for match in matches])[codes]
            self._set_aside(block, names, codes, used)
            block, codes = block.only(used), codes[used]
        timed, t, again = self._times.read(block)
        if timed is not block:
            block, codes = timed, codes[np.isin(block.lines, timed.lines)]
        values = self._read_values(block)
        values[values == ABSENT] = np.nan  # here a row is a reading, with a value or without

        spellings, unit_at = [""], self.layout.long.get("unit", self.layout.long["tag"])
        pairs = list(range(len(names)))
        if "unit" in self.layout.long:
            spellings, unit_codes = blocks.distinct(block.columns[unit_at])
            pairs, codes = blocks.renumbered(codes.astype(np.int64) * len(spellings) + unit_codes)
        signals: dict[Signal, int] = {}
        numbers = []
        for code, pair in enumerate(pairs):
            match, spelling = matches[pair // len(spellings)], spellings[pair % len(spellings)].strip()
            try:
                signal = match and (match[0], checked_unit(spelling or match[1] or self.layout.value_unit))
            except InputError as error:
                raise error.at(self.layout.place(block.lines[(codes == code).argmax()], unit_at)) from None
            numbers.append(signals.setdefault(signal, len(signals)) if signal else 0)
        rows = Rows(t, again, block.lines, values)
        groups = blocks.grouped(np.array(numbers, np.int32)[codes], len(signals))
        for found, group in zip(signals, groups, strict=True):
            yield (found,), rows.at(group)

    def _set_aside(
        self, block: Block, names: list[str], codes: NDArray[np.int32], used: NDArray[np.bool_]
    ) -> None:
        """Remembers the tags that no meter uses. A value without a tag might have been wanted."""
        header, long = self.layout.header, self.layout.long
        for code in np.flatnonzero(np.bincount(codes[~used])):
            if name := trimmed(names[code]):
                if (
                    len(self.unused_tags) < MAX_UNUSED
                    and name != header.cells[long["tag"]]
                    and not is_summary([name])
                ):
                    self.unused_tags[name] = None
                continue
            for line in block.lines[(codes == code) & block.filled]:
                cells = block.cells_on(int(line))
                if not (header.is_aside(cells) or is_summary(cells) or is_remark(cells)):
                    place = self.layout.place(line, long["tag"])
                    raise InputError(
                        "the tag is missing", place=place, remedy="Fill it in, or remove the row."
                    )

    def _batches(self, signals: tuple[Signal, ...], rows: Rows) -> Iterator[Batch]:
        for (tag, unit), values in zip(signals, rows.values, strict=True):
            t, lines = rows.t, rows.lines
            if not (present := values != ABSENT).all():
                t, lines, values = t[present], lines[present], values[present]
            if (shared := t[1:] == t[:-1]).any():
                choice = self._context.options.coarse_stamps
                differ = (
                    shared & (values[1:] != values[:-1]) & ~(np.isnan(values[1:]) & np.isnan(values[:-1]))
                )
                if differ.any() and choice not in ("first", "last"):
                    at = differ.argmax()
                    raise InputError(
                        f"{tag} has another value for {self._context.clock(t[at])} on line {lines[at]}",
                        place=self._context.grid.place(lines[at + 1]),
                        remedy=SHARED_STAMP_REMEDY,
                    )
                keep = np.append(~shared, True) if choice == "last" else np.append(True, ~shared)
                t, values = t[keep], values[keep]
                self._context.grid.source.note("Where rows of a tag share a stamp, one was kept.")
            if len(t):
                self.found.add(tag)
                yield Batch(tag, unit, t, np.ascontiguousarray(values))
