"""The entry point: gathers the commands, and turns bad input into one message."""

import sys

import typer

from pipeline.cli import calc
from pipeline.cli.output import remark
from schemas.errors import InputError

app = typer.Typer(
    help="Streaming measurement of natural gas liquids.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(calc.app, name="calc")


def main() -> None:
    try:
        app()
    except InputError as error:
        remark(f"error: {error}")
        sys.exit(1)
