"""`tallystick prove`: the proof for one transaction."""

import json
from pathlib import Path

import click

from tallystick.cli import proof_flags as flags
from tallystick.cli.options import Database, with_database
from tallystick.offline.checkpoint import Keys
from tallystick.proof import load_checkpoint, prove


@click.command()
@click.argument("transaction_id", type=click.IntRange(1, 2**63 - 1))
@click.option(
    "--against",
    "--checkpoint",
    "against",
    type=flags.EXISTING_FILE,
    required=True,
    metavar="CHECKPOINT",
    help="A checkpoint made after the transaction.",
)
@flags.public_key_option
@flags.output_option
@with_database
def command(
    transaction_id: int, against: Path, public_keys: Keys, output: Path | None, database: Database
) -> None:
    """Print a proof that a transaction is in the log, which reveals no other transaction.

    `tallystick verify --proof` checks it with no database.
    """
    if output is not None and output.exists() and output.samefile(against):
        raise click.UsageError("--output would overwrite the checkpoint of --against")
    checkpoint = load_checkpoint(against, flags.require_public_keys(public_keys))
    with database.open_ledger() as ledger, flags.opened_output(output) as file:
        file.write(json.dumps(prove(ledger, transaction_id, checkpoint), indent=1).encode() + b"\n")
