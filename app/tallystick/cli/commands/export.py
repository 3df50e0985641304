"""`tallystick export`: the whole ledger as one stream."""

import gzip
from contextlib import ExitStack
from pathlib import Path
from typing import IO, cast

import click

from tallystick.cli import proof_flags as flags
from tallystick.cli.options import Database, with_database
from tallystick.proof import load_signing_key, write_export


@click.command()
@flags.output_option
@click.option("--sign", is_flag=True, help="Sign the export with the signing key.")
@flags.signing_key_option
@with_database
def command(output: Path | None, sign: bool, signing_key: Path | None, database: Database) -> None:
    """Write one snapshot of the ledger to standard output, as JSON Lines.

    An --output that ends in .gz is compressed. `tallystick verify --export` checks an export with no
    database, and `tallystick restore` loads it into an empty ledger.
    """
    named = click.get_current_context().get_parameter_source("signing_key")
    sign = sign or named == click.core.ParameterSource.COMMANDLINE
    key = load_signing_key(flags.require_signing_key(signing_key)) if sign else None
    with database.open_ledger() as ledger, ExitStack() as stack:
        file = stack.enter_context(flags.opened_output(output, mode=0o600))
        if output is not None and output.suffix == ".gz":
            file = cast(IO[bytes], stack.enter_context(gzip.GzipFile("", "wb", 3, file)))
        write_export(ledger, file, key)
