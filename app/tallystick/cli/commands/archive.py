"""`tallystick archive`: the log and a checkpoint, to a folder or to S3."""

from pathlib import Path

import click

from tallystick.cli import proof_flags as flags
from tallystick.cli.options import Database, with_database
from tallystick.cli.output import format_option, print_rows
from tallystick.offline.checkpoint import Keys
from tallystick.proof import archive_log, load_signing_key, open_archive
from tallystick.proof.stores import SEVEN_YEARS_DAYS


@click.command()
@click.argument("location", envvar="TALLYSTICK_ARCHIVE")
@flags.signing_key_option
@flags.public_key_option
@click.option(
    "--retain-days",
    type=int,
    default=SEVEN_YEARS_DAYS,
    show_default=True,
    help="On S3, how long nobody can delete what is written, not even the account's root user.",
)
@flags.endpoint_option
@format_option
@with_database
def command(
    location: str,
    signing_key: Path | None,
    public_keys: Keys,
    retain_days: int,
    s3_endpoint: str | None,
    format: str,
    database: Database,
) -> None:
    """Copy the new blocks of the log, and a signed checkpoint, to a folder or to s3://bucket/prefix.

    LOCATION defaults to TALLYSTICK_ARCHIVE. After a change of key, name the old one with --public-key.
    `tallystick verify --archive` compares the database with the archive.
    """
    key = load_signing_key(flags.require_signing_key(signing_key))
    archive = open_archive(location, retain_days=retain_days, endpoint_url=s3_endpoint)
    with database.open_ledger() as ledger:
        run = archive_log(ledger, archive, key, earlier_keys=public_keys)
    reached = run.checkpoint
    print_rows([{"new_segments": run.segments, "position": reached.position, "head": reached.head}], format)
