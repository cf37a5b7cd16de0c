"""`--format` and `--output` for the commands whose result is a document."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from pipeline.cli.output import Row, remark
from pipeline.reports.document import Document
from pipeline.reports.forms import Form, render
from schemas.errors import InputError

FormOption = Annotated[
    Form | None,
    typer.Option("--format", case_sensitive=False, help="[default: by the ending of --output, or table]"),
]
Output = Annotated[Path | None, typer.Option("-o", "--output", metavar="FILE", help="Write it to this file.")]

_ENDINGS = {f".{form}": form for form in Form} | {".htm": Form.HTML, ".txt": Form.TABLE}


def chosen(form: Form | None, output: Path | None) -> Form:
    """The form to use. A command that changes something asks first, so that it fails before the change."""
    if output is None:
        if form is Form.XLSX and sys.stdout.isatty():
            raise InputError(
                "a workbook cannot be printed", place="--format", remedy="Add --output FILE.xlsx."
            )
        return form or Form.TABLE
    if output.is_dir() or not output.parent.is_dir():
        cause = "it is a folder" if output.is_dir() else "its folder does not exist"
        raise InputError(cause, place=output, remedy="Give --output a file in a folder that exists.")
    if (found := form or _ENDINGS.get(output.suffix.lower())) is None:
        raise InputError(
            "its ending names no format",
            place=output,
            remedy="End it in .html, .xlsx, .csv, .json or .txt. For a PDF, print the HTML from a browser.",
        )
    return found


def deliver(
    document: Document, result: Any, form: Form | None, output: Path | None, rows: Sequence[Row] | None = None
) -> None:
    """Print or write a report. `result` is its JSON; CSV is `rows` if given, or else every value."""
    form = chosen(form, output)
    content = render(form, document, result, rows)
    if output is not None:
        output.write_bytes(content)
        remark(f"Wrote {output}.")
    elif form in (Form.XLSX, Form.HTML):
        sys.stdout.buffer.write(content)
    else:
        sys.stdout.write(content.decode())
