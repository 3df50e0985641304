"""`tallystick report`."""

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import UTC, date, datetime, time
from typing import Any

import click

from tallystick import Ledger
from tallystick.amounts import format_amount
from tallystick.cli.money_output import print_money, scales_of
from tallystick.cli.options import Command, with_ledger
from tallystick.cli.output import format_option
from tallystick.client.exchange import FxPosition
from tallystick.client.reports import AccountStatementLine, ReportLine, RollupLine, TrialBalanceLine


def _time_option(flag: str, name: str, time_of_day: time, help: str) -> Callable[[Command], Command]:
    """An ISO 8601 time, in UTC unless it has an offset. A bare date stands for `time_of_day` on it."""

    def parse(context: click.Context, parameter: click.Parameter, text: str | None) -> datetime | None:
        if text is None:
            return None
        with suppress(ValueError):
            return datetime.combine(date.fromisoformat(text), time_of_day, UTC)
        with suppress(ValueError):
            moment = datetime.fromisoformat(text)
            return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
        raise click.BadParameter("expected a date or a time, such as 2024-12-31 or 2024-12-31T18:00+01:00")

    return click.option(flag, name, metavar="TIME", callback=parse, help=help)


_at = _time_option("--at", "effective_at", time.max, "Count what is effective by then.")
_since = _time_option("--from", "since", time.min, "The first day or moment of the period.")
_until = _time_option("--to", "until", time.max, "The last day or moment of the period.")
_known_at = _time_option("--known-at", "known_at", time.max, "Count only what was posted by then.")
_branch = click.option("--branch", metavar="NAME", help="Only this account and those below it.")
_depth = click.option("--depth", type=click.IntRange(1, 255), help="Merge accounts below this many segments.")


def _columns(line: type) -> list[str]:
    return [field.name for field in dataclasses.fields(line)]


@click.group()
def command() -> None:
    """Print an accountant's report.

    A date covers that whole day in UTC. The table shows major units. CSV and JSON give whole minor units,
    and the currency's scale.
    """


def _with_totals(lines: Iterable[TrialBalanceLine]) -> Iterator[Any]:
    for currency, group in itertools.groupby(lines, lambda line: line.currency):
        members = list(group)
        yield from members
        debit, credit = sum(line.debit for line in members), sum(line.credit for line in members)
        yield {"kind": "total", "currency": currency, "debit": debit, "credit": credit, "balance": None}


@command.command("trial-balance")
@_at
@_known_at
@_branch
@format_option
@with_ledger
def trial_balance(ledger: Ledger, format: str, **arguments: Any) -> None:
    """Each account's balance as a debit or a credit."""
    lines = ledger.trial_balance(**arguments)
    rows = _with_totals(lines) if format == "table" else lines
    print_money(ledger, rows, format, _columns(TrialBalanceLine), ["debit", "credit", "balance"])


@command.command("balance-sheet")
@_at
@_known_at
@_branch
@_depth
@format_option
@with_ledger
def balance_sheet(ledger: Ledger, format: str, **arguments: Any) -> None:
    """Assets, liabilities and equity."""
    print_money(ledger, ledger.balance_sheet(**arguments), format, _columns(ReportLine), ["amount"])


@command.command("income-statement")
@_since
@_until
@_known_at
@_branch
@_depth
@format_option
@with_ledger
def income_statement(ledger: Ledger, format: str, **arguments: Any) -> None:
    """Revenue, expenses and net income over a period."""
    print_money(ledger, ledger.income_statement(**arguments), format, _columns(ReportLine), ["amount"])


@command.command("account-statement")
@click.argument("account")
@_since
@_until
@_known_at
@format_option
@with_ledger
def account_statement(ledger: Ledger, format: str, **arguments: Any) -> None:
    """The entries of ACCOUNT, between an opening and a closing balance."""
    lines = ledger.stream_account_statement(**arguments)
    print_money(ledger, lines, format, _columns(AccountStatementLine), ["debit", "credit", "balance"])


@command.command("rollup")
@click.argument("branch", required=False)
@_since
@_at
@_known_at
@_depth
@format_option
@with_ledger
def rollup(ledger: Ledger, format: str, **arguments: Any) -> None:
    """The total of each branch of the account tree, or of BRANCH and those below it."""
    print_money(ledger, ledger.rollup(**arguments), format, _columns(RollupLine), ["balance"])


@command.command("fx-position")
@click.option("--valued-in", metavar="CODE", help="Value each position in this currency.")
@_at
@_known_at
@format_option
@with_ledger
def fx_position(ledger: Ledger, format: str, **arguments: Any) -> None:
    """The position, spread and fees that exchanges have left in each currency."""
    rows = [dataclasses.asdict(line) for line in ledger.fx_position(**arguments)]
    if format == "table" and arguments["valued_in"] is not None:
        scale = scales_of(ledger)[arguments["valued_in"]]
        rows = [{**row, "value": format_amount(row["value"], scale)} for row in rows]
    print_money(
        ledger, rows, format, _columns(FxPosition), ["position", "exchanged", "other", "spread", "fees"]
    )
