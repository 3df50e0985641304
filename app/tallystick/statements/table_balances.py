"""Checks a table's running balance, and takes the opening and closing balances from it."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from tallystick.statements.model import Balance, Line


class Step(NamedTuple):
    file_line: int
    line: Line
    balance: Decimal | None


class Run(NamedTuple):
    """One account's steps in the order of booking, and where the balance does not follow from them."""

    steps: Sequence[Step]
    faults: list[str]

    def ends(self) -> tuple[Balance, Balance]:
        first, last = self.steps[0].line, self.steps[-1].line
        moved = opening = Decimal(0)
        for step in self.steps:
            moved += step.line.amount
            if step.balance is not None:
                opening = step.balance - moved
        dates = [step.line.date for step in self.steps]
        return (
            Balance(account=first.account, currency=first.currency, amount=opening, date=min(dates)),
            Balance(account=last.account, currency=last.currency, amount=opening + moved, date=max(dates)),
        )


def runs(steps: Sequence[Step]) -> list[Run]:
    """A run for each account and currency that states a balance. Files go oldest first or newest first."""
    accounts: dict[tuple[str, str], list[Step]] = {}
    for step in steps:
        accounts.setdefault((step.line.account, step.line.currency), []).append(step)
    found = []
    for own in accounts.values():
        if any(step.balance is not None for step in own):
            orders = [own[::-1], own] if own[0].line.date > own[-1].line.date else [own, own[::-1]]
            found.append(min((Run(order, _faults(order)) for order in orders), key=lambda r: len(r.faults)))
    return found


def _faults(steps: Sequence[Step]) -> list[str]:
    faults = []
    expected: Decimal | None = None
    for step in steps:
        if expected is not None:
            expected += step.line.amount
        if step.balance is not None:
            if expected is not None and expected != step.balance:
                faults.append(
                    f"line {step.file_line}: the balances do not add up: the file states {step.balance:f}, "
                    f"and the balance before it with the amounts since gives {expected:f}"
                )
            expected = step.balance
    return faults
