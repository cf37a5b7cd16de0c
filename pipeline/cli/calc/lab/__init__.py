"""Calculators."""

import typer

app = typer.Typer()
