"""`tallystick sources`: the outside accounts that the ledger is reconciled with."""

from typing import Any

import click

from tallystick import Ledger
from tallystick.cli.options import Command, with_ledger
from tallystick.cli.output import format_option, print_rows

_SETTINGS: dict[str, dict[str, Any]] = {
    "--time-zone": {"metavar": "ZONE", "help": "The zone of the source's days. [default: UTC]"},
    "--external-account": {"metavar": "ID", "help": "The account's number in files, or Stripe's acct_ id."},
    "--match-window-seconds": {"type": int, "help": "Equal amounts this near match. [default: 300]"},
    "--proposal-window-seconds": {"type": int, "help": "Those this near are proposed. [default: 3600]"},
    "--date-window-days": {"type": int, "help": "For lines without a time. [default: 3]"},
    "--basis": {
        "type": click.Choice(["net", "gross"]),
        "help": "What is booked. [default: net]",
    },
    "--starts-on": {"type": click.DateTime(["%Y-%m-%d"]), "help": "The first day to reconcile."},
}
_TABLES = {
    "sources": "name kind account currency time_zone active covered_until open_discrepancies open_proposals",
    "runs": "id source at through lines matched_lines open_proposals open_discrepancies unexplained error",
    "discrepancies": "id source kind status at reference external_amount ledger_amount currency description",
}


def _settings(command: Command) -> Command:
    for flag, definition in reversed(_SETTINGS.items()):
        click.option(flag, **definition)(command)
    return command


def _given(settings: dict[str, Any]) -> dict[str, Any]:
    if settings["starts_on"] is not None:
        settings["starts_on"] = settings["starts_on"].date()
    return {name: value for name, value in settings.items() if value is not None}


def _print(rows: list[Any], format: str, table: str) -> None:
    print_rows(rows, format, _TABLES[table].split() if format == "table" else None)


@click.group()
def command() -> None:
    """Set up and inspect what is reconciled. Amounts are in minor units."""


@command.command()
@click.argument("name")
@click.option("--account", required=True, help="The ledger account that mirrors it.")
@click.option("--kind", type=click.Choice(["bank", "stripe"]), default="bank", show_default=True)
@_settings
@format_option
@with_ledger
def add(name: str, account: str, kind: str, format: str, ledger: Ledger, **settings: Any) -> None:
    """Tie an outside account to a ledger account. NAME is lower-case letters, digits and hyphens."""
    _print([ledger.create_source(name, account, kind, **_given(settings))], format, "sources")


@command.command("set")
@click.argument("name")
@click.option("--reason", default="Changed on the command line", help="For the record of acts.")
@_settings
@click.option("--active/--inactive", default=None, help="Whether the daily job takes it.")
@click.option("--forget-table-options", is_flag=True, help="Drop the saved answers about CSV and xlsx files.")
@format_option
@with_ledger
def set_(
    name: str, reason: str, forget_table_options: bool, format: str, ledger: Ledger, **settings: Any
) -> None:
    """Change a source's settings."""
    settings["table_options"] = {} if forget_table_options else None
    _print([ledger.update_source(name, reason, **_given(settings))], format, "sources")


@command.command("list")
@format_option
@with_ledger
def list_(format: str, ledger: Ledger) -> None:
    """Every source, and what awaits review."""
    _print(ledger.sources(), format, "sources")


@command.command()
@click.argument("name", required=False)
@click.option("--max-rows", type=click.IntRange(1, 10**6), default=30, show_default=True)
@format_option
@with_ledger
def runs(name: str | None, max_rows: int, format: str, ledger: Ledger) -> None:
    """The latest runs, of one source or of all."""
    _print(ledger.reconciliation_runs(name, max_rows=max_rows), format, "runs")


@command.command()
@click.argument("name", required=False)
@click.option("--status", help="open, investigating, resolved or ignored. [default: the first two]")
@click.option("--kind", help="Only those of one kind, such as missing_internal.")
@format_option
@with_ledger
def discrepancies(
    name: str | None, status: str | None, kind: str | None, format: str, ledger: Ledger
) -> None:
    """What does not agree, for one source or for all."""
    _print(ledger.discrepancies(name, status, kind, max_rows=2**31 - 1), format, "discrepancies")
