"""The calculators for the measurement standards. Each imports its calculation only when it runs."""

import typer

from pipeline.cli.calc.measurement import liquids, meters, mixtures, tables

app = typer.Typer()
for _group in (tables, liquids, mixtures, meters):
    app.add_typer(_group.app)
