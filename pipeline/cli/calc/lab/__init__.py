"""The lab tools, and reconciliation."""

import typer

from pipeline.cli.calc.lab import compare, flash, labs, outliers, reconcile

app = typer.Typer()
for command in (reconcile.reconcile, outliers.outliers, compare.compare, labs.labs, flash.flash):
    app.command()(command)
