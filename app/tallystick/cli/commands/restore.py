"""`tallystick restore`: an export into an empty ledger."""

from pathlib import Path
from typing import BinaryIO

import click

from tallystick.cli import proof_flags as flags
from tallystick.cli.options import Database, with_database
from tallystick.offline.checkpoint import Keys
from tallystick.proof import restore


@click.command()
@click.argument("file", type=click.File("rb"))
@flags.against_option
@flags.public_key_option
@with_database
def command(file: BinaryIO, against: tuple[Path, ...], public_keys: Keys, database: Database) -> None:
    """Load the export in FILE, or in standard input for "-", into an empty ledger.

    It is verified before it commits, and a refusal leaves the ledger empty. Needs ledger_admin.
    """
    checkpoints = flags.load_checkpoints(against, public_keys)
    with database.open_ledger() as ledger:
        report = restore(ledger, file, checkpoints, flags.keys_for_export(public_keys, against))
    click.echo(f"Restored {report.transactions:,} transactions and {report.records:,} records.", err=True)
