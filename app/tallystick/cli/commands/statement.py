"""`tallystick statement`: bank statement files."""

import os
from typing import BinaryIO, cast

import click

from tallystick import Ledger
from tallystick.cli.options import Database, with_database, with_ledger
from tallystick.cli.output import format_option, inert, print_rows
from tallystick.cli.table_flags import table_flags
from tallystick.reconciliation import import_file
from tallystick.statements import TableOptions, read_statement
from tallystick.tabular.errors import MAX_FILE_BYTES, UnreadableFile, read_within_limit

_COLUMNS = ("account", "date", "amount", "currency", "reference", "text")


@click.group()
def command() -> None:
    """Read and import bank statement files."""


@command.command()
@click.argument("file", type=click.File("rb"))
@format_option
@table_flags
@with_database
def read(file: BinaryIO, format: str, table_options: TableOptions, database: Database) -> None:
    """Print the booked lines of FILE, or of standard input for "-". Money in is positive. Needs no database.

    The format is detected: camt.052, 053 or 054, MT940, BAI2, OFX, CSV or xlsx. Warnings go to standard
    error. Apart from --encoding, the reading flags are for CSV and xlsx.
    """
    del database  # Every command accepts the database options, so that scripts can pass them to all.
    try:
        statement = read_statement(file.read(MAX_FILE_BYTES + 1), table_options)
    except UnreadableFile as error:
        raise click.ClickException(inert(str(error))) from error
    rows = (
        (line.account, line.date.isoformat(), f"{line.amount:f}", line.currency, line.reference, line.text)
        for line in statement.lines
    )
    print_rows((dict(zip(_COLUMNS, row, strict=True)) for row in rows), format, _COLUMNS)
    for warning in statement.warnings:
        click.echo(f"Warning: {inert(warning)}", err=True)


@command.command("import")
@click.argument("source")
@click.argument(
    "files", nargs=-1, required=True, type=click.Path(exists=True, dir_okay=False, allow_dash=True)
)
@format_option
@table_flags
@with_ledger
def import_(
    source: str, files: tuple[str, ...], format: str, table_options: TableOptions, ledger: Ledger
) -> None:
    """Import FILES into SOURCE, each one whole or not at all. `tallystick reconcile` then matches them.

    Lines that the source has already are not added again. Reading flags are saved with the source.
    """
    rows = []
    for path in files:
        try:
            with click.open_file(path, "rb") as file:
                data = read_within_limit(cast(BinaryIO, file))
            result = import_file(ledger, source, data, os.path.basename(path), table_options)
        except UnreadableFile as error:
            click.echo(inert(f"Error: {click.format_filename(path)}: {error}"), err=True)
            continue
        rows.append({"file": click.format_filename(path), "lines": result.lines, "added": result.added})
        for warning in result.warnings:
            click.echo(inert(f"Warning: {click.format_filename(path)}: {warning}"), err=True)
    print_rows(rows, format, ("file", "lines", "added"))
    if len(rows) < len(files):
        raise SystemExit(1)
