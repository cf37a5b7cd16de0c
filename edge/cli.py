"""The `nglflow-edge` command."""

import logging
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from schemas.errors import InputError

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)


@app.callback()
def _root() -> None:
    """Reads transmitters, and delivers their readings."""


@app.command()
def run(path: Annotated[Path, typer.Option("-c", "--config")] = Path("agent.toml")) -> None:
    """Poll the devices and deliver their readings, until stopped."""
    from edge.agent import Agent
    from schemas.agent import load

    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    agent = Agent(load(path), path)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: agent.stop())
    agent.run()


def main() -> None:
    try:
        app()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
