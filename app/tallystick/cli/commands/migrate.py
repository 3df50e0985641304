"""`tallystick migrate`."""

import click

from tallystick.cli.options import Database, with_database
from tallystick.schema import migrate


@click.command()
@click.option(
    "--reinstall", is_flag=True, help="Install functions, views, triggers and grants even if unchanged."
)
@with_database
def command(database: Database, reinstall: bool) -> None:
    """Install the ledger in a database, or upgrade it."""
    with database.open_url(migrated=False) as url:
        outcome = migrate(url, reinstall=reinstall)
    for name in outcome.applied:
        click.echo(f"Applied {name}")
    if outcome.code_installed:
        click.echo("Installed functions, views and triggers")
    click.echo("The ledger is up to date.")
