"""`tallystick reconcile`: what the daily job does, now."""

import dataclasses
from datetime import datetime
from pathlib import Path

import click

from tallystick import Ledger
from tallystick.cli.options import with_ledger
from tallystick.cli.output import format_option, print_rows
from tallystick.client.reconciliation_rows import Run
from tallystick.reconciliation import Access, reconcile_sources, summarise

_FIGURES = [
    field.name for field in dataclasses.fields(Run) if field.name not in ("source", "status", "error")
]


@click.command()
@click.argument("sources", nargs=-1)
@click.option("--date", type=click.DateTime(["%Y-%m-%d"]), help="The day to fetch. [default: yesterday]")
@click.option(
    "--drop-folder",
    type=click.Path(file_okay=False, path_type=Path),
    help="Holds a folder of statement files for each bank source. [env: TALLYSTICK_DROP_FOLDER]",
)
@click.option(
    "--retries", type=click.IntRange(0, 10), default=0, help="Try a failing source again, so often."
)
@click.option("--check", is_flag=True, help="Exit with 3 if a discrepancy is open or a balance unexplained.")
@format_option
@with_ledger
def command(
    sources: tuple[str, ...],
    date: datetime | None,
    drop_folder: Path | None,
    retries: int,
    check: bool,
    format: str,
    ledger: Ledger,
) -> None:
    """Import and match SOURCES, or all active sources. Exits with 1 if any could not be fetched.

    A Stripe source's key is read from TALLYSTICK_STRIPE_KEY_<NAME>. Running it again duplicates nothing.
    """
    access = Access.from_environment()
    outcomes = reconcile_sources(
        ledger,
        sources,
        access=dataclasses.replace(access, drop_folder=drop_folder or access.drop_folder),
        day=date.date() if date else None,
        pauses=[2**number for number in range(retries)],
    )
    if format != "table":
        rows = (
            {"source": outcome.source, "error": outcome.error, "added": outcome.added}
            | {name: getattr(outcome.run, name, None) for name in _FIGURES}
            for outcome in outcomes
        )
        print_rows(rows, format, ["source", "error", "added", *_FIGURES])
    else:
        click.echo(summarise(ledger, outcomes) or "There is no active source; see `tallystick sources add`.")
    if any(outcome.error is not None for outcome in outcomes):
        raise SystemExit(1)
    if check and any(outcome.disagrees for outcome in outcomes):
        raise SystemExit(3)
