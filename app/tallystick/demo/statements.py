"""What the banks and Stripe say: the ledger's own movements, with a fault of every kind near the end."""

import itertools
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta

from tallystick import Ledger
from tallystick.amounts import format_amount, major_units
from tallystick.demo.chart import BANKS, CAPITAL

SCALE = 2


@dataclass(frozen=True)
class Line:
    at: datetime
    amount: int
    reference: str
    text: str


def reconcile_history(ledger: Ledger, days: list[date]) -> None:
    ledger.create_source("operating-bank", BANKS["USD"], starts_on=days[0])
    ledger.create_source("euro-bank", BANKS["EUR"], starts_on=days[0])
    ledger.create_source("stripe-usd", "assets:stripe:USD", "stripe", starts_on=days[0])
    sources = {
        "operating-bank": (CAPITAL["USD"], _bank_faults(_movements(ledger, BANKS["USD"], days), days)),
        "euro-bank": (CAPITAL["EUR"], _movements(ledger, BANKS["EUR"], days)),
        "stripe-usd": (0, _stripe_faults(_movements(ledger, "assets:stripe:USD", days))),
    }
    # A statement a week, and one a day at the end.
    starts = [*days[:-3:7], *days[-3:], days[-1] + timedelta(days=1)]
    for first, beyond in itertools.pairwise(starts):
        if first == days[-2]:
            ledger.record_failed_run("stripe-usd", "Stripe answered 503 Service Unavailable")
        if first == days[-1]:
            _review(ledger)
        for source, (opening, lines) in sources.items():
            _import(ledger, source, opening, lines, first, beyond)
            ledger.reconcile(source, beyond - timedelta(days=1))


def _movements(ledger: Ledger, account: str, days: list[date]) -> list[Line]:
    return [
        Line(
            row.effective_at, (row.debit or 0) - (row.credit or 0), row.reference or "", row.description or ""
        )
        for row in ledger.account_statement(account, datetime.combine(days[0], time.min, UTC))
        if row.line == "entry" and row.effective_at
    ]


def _bank_faults(lines: list[Line], days: list[date]) -> list[Line]:
    def series(prefix: str) -> list[int]:
        return [index for index, line in enumerate(lines) if line.reference.startswith(prefix)]

    def extra(day: int, amount: int, text: str) -> Line:
        return Line(datetime.combine(days[day], time(12), UTC), amount, "", text)

    short, late, unnamed = series("INV")[-2], series("BILL")[-3], series("TOP")[-3]
    lines[short] = replace(lines[short], amount=lines[short].amount - 1500, text="Wire in, less sender's fee")
    lines[late] = replace(lines[late], at=lines[late].at + timedelta(days=6))
    lines[unnamed] = Line(lines[unnamed].at + timedelta(days=6), lines[unnamed].amount, "", "Counter deposit")
    lines += [
        lines[series("PAY")[-1]],
        extra(33, -2500, "Account maintenance fee"),
        extra(40, 12, "Account verification deposit"),
        extra(-2, -2500, "Monthly service charge"),
        extra(-1, 8417, "Interest paid"),
    ]
    return [replace(line, text=line.text.upper()) for line in lines]


def _stripe_faults(lines: list[Line]) -> list[Line]:
    orders = [index for index, line in enumerate(lines) if line.reference.startswith("ORD")]
    for index in (orders[-9], orders[-16]):
        lines[index] = Line(lines[index].at + timedelta(minutes=24), lines[index].amount, "", "Card payment")
    del lines[orders[-12]]
    return lines


def _import(ledger: Ledger, source: str, opening: int, lines: list[Line], first: date, beyond: date) -> None:
    since, until = (datetime.combine(day, time.min, UTC) for day in (first, beyond))
    last, timed = beyond - timedelta(days=1), source.startswith("stripe")
    ledger.import_statement(
        source,
        [
            {
                **({"time": line.at.isoformat()} if timed else {"date": line.at.date().isoformat()}),
                "amount": format_amount(line.amount, SCALE),
                "reference": line.reference,
                "description": line.text,
            }
            for line in lines
            if since <= line.at < until
        ],
        name=f"Statement to {last}",
        covers_from=since,
        covers_until=until,
        closing_date=last,
        closing_balance=major_units(opening + sum(line.amount for line in lines if line.at < until), SCALE),
    )


def _review(ledger: Ledger) -> None:
    for case in ledger.discrepancies("operating-bank"):
        if case.description == "ACCOUNT MAINTENANCE FEE":
            ledger.create_missing_transaction(
                "demo:bank-fee", case.id, "expenses:bank-charges", "As in the tariff"
            )
        elif case.description == "ACCOUNT VERIFICATION DEPOSIT":
            ledger.ignore_discrepancy(case.id, "A test deposit, below the threshold for booking")
        elif case.kind == "duplicate":
            ledger.investigate_discrepancy(case.id, "Asked the bank to recall the second payment")
