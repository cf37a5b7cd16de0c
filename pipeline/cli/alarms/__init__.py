"""`nglflow alarms`."""

import typer

from pipeline.cli.alarms import actions, listing

app = typer.Typer(rich_markup_mode=None)
app.callback(invoke_without_command=True)(listing.alarms)
for command in (actions.acknowledge, actions.shelve, actions.unshelve, listing.shelved):
    app.command()(command)
