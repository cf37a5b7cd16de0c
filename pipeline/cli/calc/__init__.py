"""`nglflow calc`: the calculators, which need no plant file."""

import typer

from pipeline.cli.calc import lab, measurement, volumes

app = typer.Typer(help="Calculators that need no plant file.", no_args_is_help=True)
app.command()(volumes.volumes)
app.add_typer(measurement.app)
app.add_typer(lab.app)
