"""Prints results as a table, CSV or JSON. Results go to standard output, and remarks to standard error."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from enum import StrEnum
from typing import Annotated, Any

import typer

from pipeline.reports.document import printable as printable
from pipeline.reports.text import rows_csv

Row = Mapping[str, Any]


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


FormatOption = Annotated[
    Format, typer.Option("--format", case_sensitive=False, help="How to print the result.")
]


def remark(message: str) -> None:
    print(printable(message), file=sys.stderr)


def emit(
    form: Format, result: Any, rows: Sequence[Row], *, title: str = "", notes: Iterable[str] = ()
) -> None:
    """Print `result` whole as JSON, or its flat `rows` as CSV or a table. Only the table is rounded."""
    if form is Format.JSON:
        print(json.dumps(result, indent=2, allow_nan=False))
    elif form is Format.CSV:
        sys.stdout.write(rows_csv(rows))
    else:
        print_table(rows, title)
        for note in notes:
            print(printable(note))


def print_table(rows: Sequence[Row], title: str = "") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    if title:
        print(printable(title))
    if not rows:
        print("(none)")
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    columns = _columns(rows)
    for column in columns:
        numeric = any(isinstance(row.get(column), int | float) for row in rows)
        table.add_column(
            printable(column), justify="right" if numeric else "left", max_width=70, overflow="fold"
        )
    for row in rows:
        table.add_row(*(cell(row.get(column)) for column in columns))
    # Never narrower than the table: a number cut short would be a wrong number.
    Console(markup=False, highlight=False, emoji=False, width=10_000).print(table)


def cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.1f}" if abs(value) >= 10_000 else f"{value + 0.0:,.6g}"
    return printable(str(value))


def _columns(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row))
