"""`tallystick statement`: bank statement files, without a database."""

from typing import BinaryIO

import click

from tallystick.cli.options import Database, with_database
from tallystick.cli.output import format_option, inert, print_rows
from tallystick.cli.table_flags import table_flags
from tallystick.statements import TableOptions, read_statement
from tallystick.tabular.errors import MAX_FILE_BYTES, UnreadableFile

_COLUMNS = ("account", "date", "amount", "currency", "reference", "text")


@click.group()
def command() -> None:
    """Read bank statement files. Needs no database."""


@command.command()
@click.argument("file", type=click.File("rb"))
@format_option
@table_flags
@with_database
def read(file: BinaryIO, format: str, table_options: TableOptions, database: Database) -> None:
    """Print the booked lines of FILE, or of standard input for "-". Money in is positive.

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
