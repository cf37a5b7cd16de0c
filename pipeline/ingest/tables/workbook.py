"""The sheets of an xlsx workbook, with each cell as text that cannot be misread."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from decimal import Decimal
from typing import Any, BinaryIO

import openpyxl

from pipeline.ingest.tables import expansion
from pipeline.ingest.tables.grids import Grid, Line, Source, trimmed
from schemas.errors import InputError, suggest

MAX_ROWS = 2**20  # Excel's own limit
_COLUMN_TOTAL = re.compile(r"=SUM\(([A-Z]+)\d+:\1\d+\)")
_NO_RESULT = re.compile(rb"(?:</f>|<f [^<>]*/>)(?:<v ?/>|<v></v>)?</c>")


@dataclass
class SheetGrid(Grid):
    source: Source
    title: str

    def lines(self) -> Iterator[Line]:
        with self.source.open() as file, _workbook(file) as book:
            sheet = book[self.title]
            length = sheet.max_row or MAX_ROWS
            sheet.reset_dimensions()  # some programs state a wrong size, which would cut rows off
            for number, cells in enumerate(sheet.iter_rows(), 1):
                if number > MAX_ROWS:
                    raise InputError(f"has more than the limit of {MAX_ROWS:,} rows")
                self.done = min(number / length, 1.0)
                texts = [_text(cell) for cell in cells]
                while texts and not texts[-1]:  # formatting alone can stretch a row to the sheet's edge
                    texts.pop()
                yield Line(number, texts)

    def place(self, line: int, column: str = "") -> str:
        row = f"{self.source.path}, sheet {self.title!r}, row {line}"
        return row + (f", column {column[:80]!r}" if column else "")

    def check_formulas(self) -> None:
        """A formula that was never calculated would read as an empty cell."""
        with self.source.open() as file:
            if not _may_lack_results(file):
                return
            with _workbook(file) as results, _workbook(file, results=False) as formulas:
                sheets = results[self.title], formulas[self.title]
                for sheet in sheets:
                    sheet.reset_dimensions()
                for rows in zip(*sheets, strict=True):
                    for result, cell in zip(*rows, strict=True):
                        lacking = cell.data_type == "f" and result.value is None and result.data_type == "n"
                        if lacking and not _COLUMN_TOTAL.fullmatch(str(cell.value)):
                            raise InputError(
                                "the formula has no stored result",
                                place=f"sheet {self.title!r}, cell {cell.coordinate}",
                                remedy="Open the workbook in a spreadsheet program and save it.",
                            )


def sheets(source: Source, wanted: str | None) -> list[SheetGrid]:
    """The sheet that the user named, or else all that are not hidden."""
    with source.open() as file, _workbook(file, checked=False) as book:
        titles = [sheet.title for sheet in book.worksheets if wanted or sheet.sheet_state == "visible"]
        if wanted:
            named = [title for title in titles if title.strip().casefold() == wanted.strip().casefold()]
            if not named:
                raise InputError(f"has no sheet {wanted!r}", remedy=suggest(wanted, titles))
            titles = named[:1]
    return [SheetGrid(source, title) for title in titles]


@contextmanager
def _workbook(file: BinaryIO, *, results: bool = True, checked: bool = True) -> Iterator[Any]:
    try:
        if not checked:
            expansion.check(zipfile.ZipFile(file))
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions that it drops
        yield openpyxl.load_workbook(file, read_only=True, data_only=results, keep_links=False)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever zip, zlib and XML raise
        raise InputError(
            "is damaged, or is not an xlsx workbook", remedy="Save it again as xlsx or CSV."
        ) from error


def _may_lack_results(file: BinaryIO) -> bool:
    with _workbook(file), zipfile.ZipFile(file) as archive:
        for name in archive.namelist():
            if "worksheets/" in name:
                with archive.open(name) as part:
                    tail = b""
                    while data := part.read(2**20):
                        if _NO_RESULT.search(tail + data):
                            return True
                        tail = data[-200:]
    return False


def _text(cell: Any) -> str:
    match value := cell.value:
        case None:
            return ""
        case bool() | str():
            return trimmed(str(value))
        case datetime():
            return value.isoformat(" ", "milliseconds").removesuffix(".000").removesuffix(" 00:00:00")
        case timedelta() if timedelta() <= value < timedelta(days=1):
            return (datetime.min + value).time().isoformat()  # noqa: DTZ901
        case time():
            return value.isoformat()
        case int() | float():
            percent = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
            digits = f"{Decimal(repr(value)).scaleb(2 * percent).normalize():f}"
            return digits + "e0" * ("." in digits) + "%" * percent  # see numbers.EXACT
    return str(value)
