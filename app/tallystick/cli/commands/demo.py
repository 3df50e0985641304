"""`tallystick demo`."""

import click

from tallystick.cli.options import Database, with_database
from tallystick.demo import load_demo


@click.command()
@with_database
def command(database: Database) -> None:
    """Fill an empty ledger with a sample marketplace.

    History cannot be removed, so a ledger that holds other books is refused. Running it again adds nothing.
    """
    with database.open_ledger() as ledger:
        added = load_demo(ledger)
    if added:
        click.echo("Added a marketplace with two months of history.")
    else:
        click.echo("The demo is already here; nothing was added.")
    make_key = database.command_line("keys create demo --role admin")
    click.echo(f"Make a key with `{make_key}`, then sign in at /console.")
