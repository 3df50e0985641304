"""A day's outcomes, as text for people."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from tallystick.client import Ledger
from tallystick.client.reconciliation_rows import Figure, Run
from tallystick.reconciliation.daily import Outcome
from tallystick.rendering import inert

SHOWN_WARNINGS = 10


def summarise(ledger: Ledger, outcomes: Sequence[Outcome]) -> str:
    scales = {currency.code: currency.scale for currency in ledger.currencies()}
    return "\n\n".join("\n  ".join(map(inert, _lines(outcome, scales))) for outcome in outcomes)


def headline(outcomes: Sequence[Outcome]) -> str:
    runs = [outcome.run for outcome in outcomes if outcome.run is not None]
    counts = {
        ("source failed", "sources failed"): sum(outcome.error is not None for outcome in outcomes),
        ("discrepancy", "discrepancies"): sum(run.open_discrepancies or 0 for run in runs),
        ("unexplained balance", "unexplained balances"): sum(bool(run.unexplained) for run in runs),
        ("proposal", "proposals"): sum(run.open_proposals or 0 for run in runs),
    }
    parts = [f"{count:,} {words[count != 1]}" for words, count in counts.items() if count]
    return ", ".join(parts) or "nothing to review"


def _lines(outcome: Outcome, scales: dict[str, int]) -> Iterator[str]:
    yield f"{outcome.source}: {headline([outcome])}"
    if outcome.error is not None:
        yield f"Failed: {outcome.error}"
    if (run := outcome.run) is not None:
        yield f"Lines: {outcome.added:,} imported, {run.matched_lines:,} of {run.lines:,} open ones matched"
        if run.discrepancies_by_kind:
            kinds = (
                f"{n:,} {kind.replace('_', ' ')}" for kind, n in sorted(run.discrepancies_by_kind.items())
            )
            yield f"Discrepancies ({run.new_discrepancies:,} new): {', '.join(kinds)}"
        if run.cleared:
            yield f"Cleared since the last run: {run.cleared:,}"
        if run.pending:
            yield f"Transactions that no statement covers yet: {run.pending:,}"
        yield from _balance_lines(run, scales[run.currency])
        if run.through is None:
            yield "No statement has been imported."
        elif outcome.day is not None and run.through < outcome.day:
            yield f"Statements reach only to {run.through}."
    yield from (f"Warning: {warning}" for warning in outcome.warnings[:SHOWN_WARNINGS])
    if len(outcome.warnings) > SHOWN_WARNINGS:
        yield f"All {len(outcome.warnings):,} warnings are in ledger.statement_imports."


def _balance_lines(run: Run, scale: int) -> Iterator[str]:
    def money(amount: Figure | None, sign: int = 1) -> str:
        major = Decimal(f"{Decimal(amount or 0):f}E-{scale}")
        return f"{major if sign > 0 else major.copy_negate():,f} {run.currency}"

    if run.closing_balance is None:
        return
    yield (
        f"Balance on {run.closing_date}: {money(run.closing_balance)} outside, "
        f"{money(run.ledger_balance)} in the ledger, a difference of {money(run.difference)}"
    )
    for label, amount, sign in (
        ("the opening balances differ", run.opening_difference, 1),
        ("unmatched lines", run.unmatched_external, 1),
        ("unmatched transactions", run.unmatched_ledger, -1),
        ("in transit", run.in_transit, 1),
        ("accepted differences", run.accepted_differences, 1),
        ("fees not booked line by line", run.fees, -1),
        ("UNEXPLAINED", run.unexplained, 1),
    ):
        if amount:
            yield f"  {label}: {money(amount, sign)}"
