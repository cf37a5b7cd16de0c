"""Numbers with either decimal mark, and how a file shows which one it uses."""

import math
import re
import unicodedata
from collections.abc import Iterable

from pipeline.ingest.tables.grids import Grid
from pipeline.ingest.tables.options import DecimalMark
from schemas.errors import InputError

# The patterns are also given to Arrow, so they keep to what RE2 knows.
_EXPONENT = r"(?:[eE][-+]?[0-9]+)?"
PATTERNS: dict[DecimalMark, str] = {
    "point": r"[-+]?(?:(?:[1-9][0-9]{0,2}(?:[, '][0-9]{3})+|[0-9]+)(?:\.[0-9]*)?|\.[0-9]+)" + _EXPONENT,
    "comma": r"[-+]?(?:(?:[1-9][0-9]{0,2}(?:[. '][0-9]{3})+|[0-9]+)(?:,[0-9]*)?|,[0-9]+)" + _EXPONENT,
}
DOUBTFUL = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
# How a workbook's own numbers are written out: they say nothing of the mark in its text cells.
EXACT = re.compile(r"-?[0-9]+\.[0-9]+e0")
_NUMBER = {mark: re.compile(pattern) for mark, pattern in PATTERNS.items()}
_LEADING = re.compile(
    r"([<≤]?) ?([-+]?[.,]?[0-9](?:[0-9.,']| (?=[0-9]))*(?:[eE][-+]?[0-9]+)?) ?(.*)", re.DOTALL
)
_TYPOGRAPHY = str.maketrans("−–’", "--'")


def shown(cell: str) -> str:
    """The cell as its author saw it."""
    return cell.removesuffix("e0") if EXACT.fullmatch(cell) else cell


def plain(cell: str) -> str:
    """A figure with ordinary digits and spaces, and its minus sign in front."""
    cell = cell[:200].strip()
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", re.sub("(?<=[0-9])[²³¹]", "^", cell)).translate(_TYPOGRAPHY)
    if negative := re.fullmatch(r"\(([0-9., ']+)\)|([0-9., ']+)-", cell):
        return f"-{(negative[1] or negative[2]).strip()}"
    return cell


def split(cell: str) -> tuple[str, str, str]:
    """A "<" if there is one, the figure, and the text after it. The figure is empty if there is none."""
    found = _LEADING.fullmatch(plain(cell))
    return (found[1], found[2], found[3]) if found else ("", "", cell)


def parse(cell: str, mark: DecimalMark) -> float:
    if EXACT.fullmatch(cell):
        return float(cell)
    figure = plain(cell)
    if not _NUMBER[mark].fullmatch(figure):
        if other := shown_by(figure):
            raise InputError(
                f"{cell[:40]!r} has a decimal {other}, but the file is read with a decimal {mark}",
                remedy="Use one mark throughout, and name it with --decimal.",
            )
        raise InputError(f"{cell[:40]!r} is not a number", remedy="Correct the cell.")
    value = float(re.sub("[, ']" if mark == "point" else "[. ']", "", figure).replace(",", "."))
    if not math.isfinite(value):
        raise InputError(f"{cell[:40]!r} is too large", remedy="Correct the cell.")
    return value


def shown_by(figure: str) -> DecimalMark | None:
    """The decimal mark, if the figure can be read with only one."""
    marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(figure)]
    return marks[0] if len(marks) == 1 and not EXACT.fullmatch(figure) else None


def first_shown(cells: Iterable[str]) -> DecimalMark | None:
    return next(filter(None, (shown_by(split(cell)[1]) for cell in cells)), None)


def presumed(figure: str, grid: Grid) -> DecimalMark:
    """The mark for a figure in a file that never shows its own."""
    # Those who write 1.234 for thousands separate their cells with semicolons.
    if DOUBTFUL.fullmatch(figure) and ("," in figure or grid.delimiter == ";"):
        raise InputError(
            f"{figure!r} could be {figure.replace(',', '.')} or {re.sub('[.,]', '', figure)}",
            remedy="Name the decimal mark with --decimal point or --decimal comma.",
        )
    if DOUBTFUL.fullmatch(figure) and grid.delimiter != ",":
        grid.source.note("Figures such as 1.234 were read with a decimal point (see --decimal).")
    return "point"
