"""Which columns of a history file hold the time, the tags and their readings."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from pipeline.ingest.tables import Column, ReadOptions, numbers
from pipeline.ingest.tables.grids import Line
from pipeline.ingest.tables.headers import Header, find_header, is_unit, key, split_unit
from pipeline.ingest.tables.spellings import MIDNIGHT, is_clock, is_date, spelling_of
from schemas import units
from schemas.errors import InputError, suggest
from schemas.fields import tag_key

_TAG = Column(
    *("tag", "tag name", "tag id", "tag path", "point", "point name", "item", "item id", "signal", "sensor"),
    *("variable", "channel", "parameter", "field", "name"),
)
_VALUE = Column("value", "tag value", "reading", "val", "pv")
_UNIT = Column("unit", "units", "uom", "eu", "eng units", "engineering units", "unit of measure")
_QUALITY = Column("quality", "opc quality", "data quality", "quality code", "status", "status code")
_ZONE = Column("time zone", "utc offset", "tz", "zone", "offset")
_TIME_WORDS = re.compile(r"time|date|stamp|epoch|zeit|datum|fecha|hora|heure|^(t|ts|utc)$")
_MAX_HEADER_ROWS = 6


class Tags:
    """The plant's tags, under the spellings that a file may give them."""

    def __init__(self, tags: Collection[str]) -> None:
        self.names = list(tags)
        self._by_key = {self._key(tag): tag for tag in tags}

    def match(self, text: str) -> tuple[str, str] | None:
        """The tag, and the unit written after it, unchecked."""
        name, unit = split_unit(text.strip())
        if tag := self._by_key.get(self._key(text)):
            return tag, unit if is_unit(unit) else ""
        if tag := self._by_key.get(self._key(name)):
            return tag, unit
        name, _, unit = text.strip().rpartition(" ")  # "FT-101, bbl/h"; but "FT-101 C" is another tag
        if len(unit) > 2 and (tag := self._by_key.get(self._key(name.rstrip(", ")))) and is_unit(unit):
            return None if units.unit(unit).dimension is units.Dimension.TIME else (tag, unit)
        return None

    @staticmethod
    def _key(text: str) -> str:
        return tag_key(unicodedata.normalize("NFC", text))


@dataclass
class Layout:
    header: Header
    last_heading: int  # the line after which the data begins
    time: list[int]  # the positions of the stamp's parts: date, time of day, zone
    tags: dict[int, tuple[str, str | None]] = field(default_factory=dict)  # wide: each column's tag and unit
    long: dict[str, int] = field(default_factory=dict)  # long: the columns tag, value and unit
    qualities: dict[int, int] = field(default_factory=dict)  # for each of `values` that has one, its column
    value_unit: str = ""  # long: the unit in the heading of the values

    @property
    def values(self) -> list[int]:
        return [self.long["value"]] if self.long else list(self.tags)

    @property
    def positions(self) -> list[int]:
        return sorted({*self.time, *self.tags, *self.long.values(), *self.qualities.values()})

    def place(self, line: int, position: int) -> str:
        return self.header.grid.place(int(line), self.header.cells[position])


def find_layout(path: Path, tags: Tags, options: ReadOptions) -> Layout:
    def score(cells: list[str]) -> float:
        if any(map(is_date, cells)):
            return 0
        found = 1e6 if _position(_TAG, cells) is not None and _position(_VALUE, cells) is not None else 0
        found += sum(tags.match(cell) is not None for cell in cells)
        # Of a title that names a tag and the header below it, the header also names the time.
        return found and found + 0.5 * any(_TIME_WORDS.search(key(cell)) for cell in cells) + len(cells) / 1e6

    some = ", ".join(tags.names[:8]) + ", …" * (len(tags.names) > 8)
    header = find_header(
        path,
        options,
        score,
        "the columns 'tag' and 'value', nor one with a tag of the plant",
        f"Give the columns and the plant file the same tags. It has {some or 'none'}.",
    )
    subheadings = []
    for line in header.below[:_MAX_HEADER_ROWS]:
        if any(
            is_date(cell) or numbers.split(cell)[1:] == (numbers.plain(cell), "")
            for cell in line.cells
            if cell
        ):
            break
        subheadings.append(line)
    if len(subheadings) == len(header.below):
        raise InputError("has a header but no readings", place=header.place)
    last_heading = subheadings[-1].number if subheadings else header.line
    layout = Layout(header, last_heading, _time_columns(header, header.below[len(subheadings) :], options))
    roles = {column.name: _position(column, header.cells) for column in (_TAG, _VALUE, _UNIT)}
    if roles["tag"] is not None and (value := roles["value"]) is not None:
        layout.long = {role: at for role, at in roles.items() if at is not None}
        layout.value_unit = split_unit(header.cells[value])[1] or _unit_row(subheadings, [value]).get(
            value, ""
        )
        if (quality := _position(_QUALITY, header.cells)) is not None:
            layout.qualities[0] = quality
        _check_single(header, _VALUE)
    else:
        _find_tags(layout, tags, subheadings)
    return layout


def checked_unit(spelling: str) -> str | None:
    """The usual spelling of a unit. A dash is none."""
    return units.unit(spelling).name if spelling.strip("-– ") else None


def _position(column: Column, cells: list[str]) -> int | None:
    matches = [(match[0], at) for at, cell in enumerate(cells) if (match := column.match(cell))]
    return min(matches)[1] if matches else None


def _check_single(header: Header, column: Column) -> None:
    if sum(key(split_unit(cell)[0]) == column.name for cell in header.cells) > 1:
        raise InputError(f"has several columns {column.name!r}", place=header.place, remedy="Keep one.")


def _find_tags(layout: Layout, tags: Tags, subheadings: list[Line]) -> None:
    header = layout.header
    matches = {at: found for at, cell in enumerate(header.cells) if (found := tags.match(cell))}
    below = _unit_row(subheadings, matches)
    seen: dict[str, int] = {}
    for at, (tag, unit) in matches.items():
        if seen.setdefault(tag, at) != at:
            raise InputError(
                f"columns {seen[tag] + 1} and {at + 1} are both the tag {tag!r}",
                place=header.place,
                remedy="Remove one, or give the plant file the whole heading of the one to use.",
            )
        try:
            layout.tags[at] = tag, checked_unit(unit or below.get(at, ""))
        except InputError as error:
            raise error.at(layout.place(header.line, at)) from None
    spare = {key(cell): at for at, cell in enumerate(header.cells) if at not in matches}
    for number, (tag, _) in enumerate(layout.tags.values()):
        for word in ("status", "quality"):
            if (heading := key(split_unit(tag)[0]) + word) in spare:
                layout.qualities[number] = spare[heading]


def _unit_row(subheadings: list[Line], positions: Collection[int]) -> dict[int, str]:
    """The units in a row of their own. The other rows under the names are descriptions."""
    for _, cells in subheadings:
        bare = [re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell) for cell in cells]
        found = {at: bare[at] for at in positions if at < len(bare) and not _UNIT.match(bare[at])}
        if _UNIT.match(cells[0]) or any(
            is_unit(text) or re.fullmatch(r"\w+/\w+", text) for text in found.values()
        ):
            return found
    return {}


def _time_columns(header: Header, sample: list[Line], options: ReadOptions) -> list[int]:
    """By what the columns hold. Their names count only where that is not enough."""
    if options.time_column:
        return _named(header, options.time_column)
    dates, clocks, zones, dated_only = [], [], [], set()
    for at, heading in enumerate(header.cells):
        cells = [line.cells[at] for line in sample if at < len(line.cells) and line.cells[at]]
        is_stamp = spelling_of if _TIME_WORDS.search(key(heading)) else is_date
        if stamps := [cell for cell in cells if is_stamp(cell)]:
            dates.append(at)
            spellings = (spelling_of(re.sub(MIDNIGHT, "", cell)) for cell in stamps)
            if not any(spelling and spelling.has_clock for spelling in spellings):
                dated_only.add(at)
        elif any(map(is_clock, cells)):
            clocks.append(at)
        elif _ZONE.match(heading) and any(
            re.fullmatch(r"[-+]\d\d:?\d\d|Z|UTC|GMT|[A-Z]{1,3}T", c) for c in cells
        ):
            zones.append(at)
    if len(dates) > 1 and not clocks:
        dates = [at for at in dates if at not in dated_only] or dates
    if len(dates) > 1:
        plain = [at for at in dates if key(header.cells[at]) in ("time", "timestamp", "datetime")]
        # Exports with a time beside each tag call them all much the same.
        paired = any(re.fullmatch(r"(date)?time(stamp)?\d+", key(header.cells[at])) for at in dates)
        dates = plain if len(plain) == 1 and not paired else dates
    if len(dates) == 1 and (dates[0] not in dated_only or len(clocks) <= 1):
        return dates + clocks * (dates[0] in dated_only) + zones[:1]
    if dates:
        several = ", ".join(repr(header.cells[at]) for at in dates + clocks)
        raise InputError(
            f"has several columns of times: {several}",
            place=header.place,
            remedy="Choose with --time-column. If each tag has its own, save each pair as a file.",
        )
    # A column with the right name gets to say at which line it is wrong.
    if named := [at for at, cell in enumerate(header.cells) if _TIME_WORDS.search(key(cell))]:
        return named[:1]
    raise InputError(
        "has no column of dates and times",
        place=header.place,
        remedy="Add one, or name it with --time-column.",
    )


def _named(header: Header, names: str) -> list[int]:
    positions = []
    keys = [tag_key(cell) for cell in header.cells]
    for name in [names] if tag_key(names) in keys else names.split("+"):
        if keys.count(tag_key(name)) > 1:
            raise InputError(f"has several columns {name!r}", place=header.place, remedy="Keep one.")
        if tag_key(name) not in keys:
            raise InputError(
                f"has no column {name!r}", place=header.place, remedy=suggest(name, header.cells)
            )
        positions.append(keys.index(tag_key(name)))
    return positions
