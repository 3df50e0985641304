"""`tallystick demo`."""

import click

from tallystick import Ledger
from tallystick.cli.options import with_ledger
from tallystick.demo import load_demo


@click.command()
@with_ledger
def command(ledger: Ledger) -> None:
    """Fill an empty ledger with a sample marketplace.

    History cannot be removed, so a ledger that holds other books is refused. Running it again adds nothing.
    """
    if load_demo(ledger):
        click.echo("Added a marketplace with two months of history.")
    else:
        click.echo("The demo is already here; nothing was added.")
    click.echo("Make a key with `tallystick keys create demo --role admin`, then sign in at /console.")
