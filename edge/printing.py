"""Plain tables for the terminal."""

from collections.abc import Mapping, Sequence
from typing import Any


def printable(text: str) -> str:
    """Users' and devices' text without the control characters that would drive a terminal."""
    return "".join(c if c.isprintable() else " " for c in text)


def print_table(rows: Sequence[Mapping[str, Any]]) -> None:
    """Columns with nothing in them are left out."""
    columns = [
        key
        for key in dict.fromkeys(k for row in rows for k in row)
        if any(r.get(key) is not None for r in rows)
    ]
    columns.sort(key=lambda key: key == "fault")
    lines = [columns, *([_cell(row.get(key)) for key in columns] for row in rows)]
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.0f}" if 1e6 <= abs(value) < 1e15 else f"{value:.7g}"
    return "" if value is None else printable(str(value))
