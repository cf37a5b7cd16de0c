"""`nglflow analyses`."""

import typer

from pipeline.cli.analyses import actions, listing

app = typer.Typer(rich_markup_mode=None)
app.callback(invoke_without_command=True)(listing.bare)
app.command("list")(listing.listed)
for command in (listing.show, listing.check, actions.accept, actions.reject):
    app.command()(command)
