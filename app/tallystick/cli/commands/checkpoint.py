"""`tallystick checkpoint`: signs the head of the log."""

from pathlib import Path

import click

from tallystick.cli import proof_flags as flags
from tallystick.cli.options import Database, with_database
from tallystick.offline.checkpoint import Keys
from tallystick.proof import load_checkpoint, load_signing_key, make_checkpoint


@click.command()
@flags.signing_key_option
@click.option(
    "--previous",
    type=flags.EXISTING_FILE,
    metavar="CHECKPOINT",
    help="Read only what is new since this checkpoint, and refuse a log that does not continue it.",
)
@click.option("--brief", is_flag=True, help="Leave out the anchors, which can reveal account names.")
@flags.public_key_option
@flags.output_option
@with_database
def command(
    signing_key: Path | None,
    previous: Path | None,
    brief: bool,
    public_keys: Keys,
    output: Path | None,
    database: Database,
) -> None:
    """Seal the log, recompute it from its rows, and print a signed checkpoint of its head."""
    key = load_signing_key(flags.require_signing_key(signing_key))
    earlier = load_checkpoint(previous, [key.public_key(), *public_keys]) if previous else None
    with database.open_ledger() as ledger, flags.opened_output(output) as file:
        file.write(make_checkpoint(ledger, key, previous=earlier).dumps(anchors=not brief).encode())
