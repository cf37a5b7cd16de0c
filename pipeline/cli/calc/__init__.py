"""`nglflow calc`: the calculators, which need no plant file."""

import typer

from pipeline.cli.calc import lab, measurement

app = typer.Typer(help="Calculators that need no plant file.", no_args_is_help=True)
app.add_typer(measurement.app)
app.add_typer(lab.app)
