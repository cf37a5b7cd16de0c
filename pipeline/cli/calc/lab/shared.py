"""What the lab tools have in common."""

import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, cast, get_args

import typer

from pipeline.cli.file_options import ReadOptions
from pipeline.cli.output import remark
from pipeline.ingest.tables import Column, Row, Table, read_table
from schemas.errors import InputError

FileArgument = Annotated[Path, typer.Argument(metavar="FILE", help="CSV, TSV or xlsx.", show_default=False)]
ConfidenceOption = Annotated[
    float, typer.Option(metavar="PERCENT", help="The confidence level of the tests.")
]
PresetOption = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="A method's uncertainty, such as phlsa-condensate-gpa2103m."),
]
COMPONENT = Column("component", "compound", "analyte", "parameter", required=False)


def read(file: Path, columns: Sequence[Column | str], options: ReadOptions) -> Table:
    table = read_table(file, columns, options)
    _ = table.decimal  # settles the mark, which may add a note
    for note in table.notes:
        remark(note)
    return table


@contextmanager
def about(place: object) -> Iterator[None]:
    """Puts `place` before any error inside."""
    try:
        yield
    except InputError as error:
        raise error.at(place) from None


def level(percent: float) -> float:
    """The confidence as a fraction. Both 95 and 0.95 are understood."""
    from pipeline.calc.samples import check_confidence

    confidence = percent if percent < 1 else percent / 100
    with about("--confidence"):
        check_confidence(confidence)
    return confidence


def choice(text: str, known: Any, flag: str) -> Any:
    """`text`, if it is one of the Literal type `known`."""
    names = cast(tuple[str, ...], get_args(known))
    if text.lower() not in names:
        raise InputError(f"unknown value {text!r}", place=flag, remedy=f"Use one of {', '.join(names)}.")
    return text.lower()


class Labels:
    """Names in a file. Those that differ only in letter case or spacing get the first one's spelling."""

    def __init__(self) -> None:
        self._first: dict[str, str] = {}

    def __call__(self, text: str) -> str:
        return self._first.setdefault(" ".join(unicodedata.normalize("NFKC", text).split()).casefold(), text)

    def of(self, row: Row, column: str) -> str:
        """The name in a cell, which must be filled if the file has the column."""
        if row.table.has(column) and not row.text(column):
            raise row.error("the cell is empty", column, "Fill it in.")
        return self(row.text(column))
