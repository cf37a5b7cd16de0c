"""`nglflow alarms`."""

import typer

app = typer.Typer()
