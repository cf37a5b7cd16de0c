"""`nglflow analyses`."""

import typer

app = typer.Typer()
