"""`tallystick distribute`."""

import os

import click

from tallystick.cli.options import Database, with_database
from tallystick.schema.distribution import distribute


def _addresses(
    context: click.Context, option: click.Parameter, values: tuple[str, ...]
) -> list[tuple[str, int]]:
    addresses = []
    for value in values:
        host, _, port = value.rpartition(":")
        if not (host.strip("[]") and port.isdecimal() and len(port) <= 5 and 0 < int(port) < 65536):
            raise click.BadParameter(f"{value!r} is not HOST:PORT")
        addresses.append((host.strip("[]"), int(port)))
    return addresses


@click.command()
@click.option(
    "--worker",
    "workers",
    multiple=True,
    metavar="HOST:PORT",
    callback=_addresses,
    help="A Citus node to add first. May be repeated.",
)
@with_database
def command(database: Database, workers: list[tuple[str, int]]) -> None:
    """Spread the ledger's entries and balances over Citus workers.

    Calls wait while the rows are copied. TALLYSTICK_SHARD_PASSWORD sets the password with which the ledger
    logs in to the workers.
    """
    with database.open_url(migrated=False) as url:
        outcome = distribute(url, workers, password=os.environ.get("TALLYSTICK_SHARD_PASSWORD", ""))
    click.echo("The ledger is distributed." if outcome.moved else "The ledger was already distributed.")
    for worker, shards in outcome.shards.items():
        click.echo(f"{worker} holds {shards} shards")
    if 0 in outcome.shards.values():
        click.echo("To give every worker its share, run this, and then distribute once more:")
        click.echo("  SELECT citus_rebalance_start(shard_transfer_mode => 'block_writes');")
