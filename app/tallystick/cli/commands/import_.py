"""`tallystick import`: loads existing books."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import BinaryIO, Literal

import click
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from tallystick.cli.options import Database, with_database
from tallystick.cli.output import inert
from tallystick.cli.table_flags import flags_for
from tallystick.journal.load import describe_changes, import_journal
from tallystick.journal.model import JournalOptions
from tallystick.tabular.errors import UnreadableFile, read_within_limit


def _pairs(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> dict[str, str]:
    pairs = {name: value for name, _, value in (text.rpartition("=") for text in values)}
    if not all(pairs.keys()) or not all(pairs.values()):
        raise click.BadParameter(f"write it as {option.metavar}")
    return pairs


@click.command()
@click.argument("file", type=click.File("rb"))
@click.option(
    "--currency", metavar="CODE", help="The currency of rows that name none, or only a sign like $."
)
@click.option(
    "--commodity",
    "commodities",
    metavar="NAME=CODE",
    multiple=True,
    callback=_pairs,
    help="The currency that a sign or name in the file stands for. Repeatable.",
)
@click.option(
    "--kind",
    "kinds",
    metavar="SEGMENT=KIND",
    multiple=True,
    callback=_pairs,
    help="The kind of the accounts under a top segment, such as Aktiva=asset. Repeatable.",
)
@click.option(
    "--changed",
    type=click.Choice(["reverse", "keep"]),
    help="What to do with imported transactions that were since edited in the file or removed from it.",
)
@flags_for(JournalOptions, "options")
@with_database
def command(
    file: BinaryIO,
    currency: str | None,
    commodities: dict[str, str],
    kinds: dict[str, str],
    changed: Literal["reverse", "keep"] | None,
    options: JournalOptions,
    database: Database,
) -> None:
    """Load existing books from journal CSV or xlsx.

    The whole file is checked first, and is posted whole or not at all. Importing it again adds only
    what is new.
    """
    try:
        data = read_within_limit(file)
        with database.open_ledger() as ledger, _progress() as progress:
            outcome = import_journal(
                ledger,
                data,
                currency,
                options,
                kinds=kinds,
                commodities=commodities,
                changed=changed,
                progress=progress,
            )
    except UnreadableFile as error:
        raise click.ClickException(_inert_lines(f"{error}\nNothing was posted.")) from error
    click.echo(f"Transactions posted: {outcome.posted}")
    click.echo(f"Already there: {outcome.already_there}")
    if outcome.reversed:
        click.echo(f"Reversed: {outcome.reversed}")
    click.echo(f"Accounts opened: {outcome.accounts_opened}")
    click.echo(f"Zero rows skipped: {outcome.zero_rows}")
    if outcome.left_standing:
        note = f"{describe_changes(outcome.left_standing)}\nThey still count; --changed reverse offsets them."
        click.echo(_inert_lines(f"Warning: {note}"), err=True)


def _inert_lines(text: str) -> str:
    return "\n".join(map(inert, text.split("\n")))


@contextmanager
def _progress() -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, and a line for each batch in a log."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda done, total: click.echo(f"Posting: {done} of {total}", err=True)
        return
    with Progress(
        *Progress.get_default_columns(), MofNCompleteColumn(), console=console, transient=True
    ) as bar:
        task = bar.add_task("Checking", total=None)
        yield lambda done, total: bar.update(task, description="Posting", completed=done, total=total)
