"""Splits, sweeps and dry runs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Unpack

from tallystick.client.accounts import Balance
from tallystick.client.exchange import Exact
from tallystick.client.posting import Entries, Notes, Receipt
from tallystick.client.session import Session, from_row


@dataclass(frozen=True)
class SweepReceipt:
    """When there was nothing to move, `amount` is 0 and `id` is None."""

    id: int | None
    posted_at: datetime
    replayed: bool
    amount: int


@dataclass(frozen=True)
class DryRun:
    """What a call would return, the entries it would post, and the balances it would leave."""

    result: Any
    entries: list[dict[str, Any]]
    balances: list[Balance]


class Conveniences(Session):
    def split_amount(self, amount: int, weights: Iterable[Exact]) -> list[int]:
        """Whole parts in proportion to the weights, which sum to the amount exactly."""
        return [int(part) for part in self.value("split_amount", amount=amount, weights=tuple(weights))]

    def split(
        self,
        key: str,
        debit: str,
        credits: Mapping[str, Exact] | Entries,
        amount: int,
        **notes: Unpack[Notes],
    ) -> Receipt:
        """Share an amount out by weight: `{"a": 2, "b": 1}`, or a list of `{"account", "weight"}`."""
        if isinstance(credits, Mapping):
            credits = [{"account": account, "weight": weight} for account, weight in credits.items()]
        row = self.call("split", key=key, debit=debit, credits=list(credits), amount=amount, **notes)
        return from_row(Receipt, row)

    def transfer_up_to(
        self, key: str, debit: str, credit: str, amount: int, **notes: Unpack[Notes]
    ) -> SweepReceipt:
        row = self.call("transfer_up_to", key=key, debit=debit, credit=credit, amount=amount, **notes)
        return from_row(SweepReceipt, row)

    def transfer_all(self, key: str, debit: str, credit: str, **notes: Unpack[Notes]) -> SweepReceipt:
        return from_row(SweepReceipt, self.call("transfer_all", key=key, debit=debit, credit=credit, **notes))

    def dry_run(self, operation: str, /, **arguments: object) -> DryRun:
        """Make a keyed call, such as `"transfer"`, and undo it. It raises what the real call would."""
        row = self.call("dry_run", operation=operation, arguments=arguments)
        return DryRun(row["result"], row["entries"], [from_row(Balance, each) for each in row["balances"]])
