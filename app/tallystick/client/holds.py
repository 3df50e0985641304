"""Holds: funds set aside now, to be captured or freed later."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, TypedDict, Unpack

from tallystick.client.accounts import Metadata
from tallystick.client.posting import Entries, Notes, Receipt
from tallystick.client.session import Session, from_row


class Labels(TypedDict, total=False):
    """What a hold, an escrow or a payment passes on to its transactions."""

    description: str | None
    reference: str | None
    metadata: Metadata | None


@dataclass(frozen=True, kw_only=True)
class Subject:
    """A call's answer fills in `replayed`. A look-up fills in the fields after it."""

    id: int
    status: str
    amount: int
    currency: str
    replayed: bool = False
    key: str | None = None
    created_at: datetime | None = None
    description: str | None = None
    reference: str | None = None
    metadata: Metadata | None = None


@dataclass(frozen=True, kw_only=True)
class Hold(Subject):
    debit: str
    credit: str
    captured: int
    remaining: int
    expires_at: datetime | None
    on_expiry: str


@dataclass(frozen=True)
class StateChange:
    id: int
    subject: str
    change: str
    at: datetime
    key: str | None
    actor: str
    api_key: str | None
    reason: str | None
    detail: dict[str, Any]


@dataclass(frozen=True)
class FailedSweep:
    subject: str
    id: int
    error: str
    message: str
    account: str | None
    attempts: int
    failed_at: datetime
    retry_at: datetime


class Holds(Session):
    def hold(
        self,
        key: str,
        debit: str,
        credit: str,
        amount: int,
        expires_at: datetime | None = None,
        on_expiry: str = "void",
        **labels: Unpack[Labels],
    ) -> Hold:
        """Set aside the funds for a transfer. `on_expiry` is "void" or "capture"."""
        terms = {"amount": amount, "expires_at": expires_at, "on_expiry": on_expiry}
        return from_row(Hold, self.call("hold", key=key, debit=debit, credit=credit, **terms, **labels))

    def capture(
        self,
        key: str,
        hold_id: int,
        amount: int | None = None,
        final: bool = True,
        *,
        splits: Entries | None = None,
        **notes: Unpack[Notes],
    ) -> Receipt:
        """Post a hold or part of it. Splits such as `{"account": "fees", "amount": 3}` come out of it."""
        terms = {"amount": amount, "final": final, "splits": None if splits is None else list(splits)}
        return from_row(Receipt, self.call("capture", key=key, hold_id=hold_id, **terms, **notes))

    def void(self, key: str, hold_id: int) -> Hold:
        return from_row(Hold, self.call("void", key=key, hold_id=hold_id))

    def adjust_hold(
        self, key: str, hold_id: int, amount: int | None = None, expires_at: datetime | None = None
    ) -> Hold:
        """Give an open hold a new total, a new expiry, or both."""
        row = self.call("adjust_hold", key=key, hold_id=hold_id, amount=amount, expires_at=expires_at)
        return from_row(Hold, row)

    def get_hold(self, hold_id: int) -> Hold:
        return from_row(Hold, self.call("get_hold", hold_id=hold_id))

    def state_changes(self, subject: str) -> list[StateChange]:
        """The history of "hold:7", "escrow:8" or "payment:9", oldest first."""
        statement = "SELECT * FROM ledger.state_changes WHERE subject = %s ORDER BY id"
        return [from_row(StateChange, row) for row in self.query(statement, [subject], repeatable=True)]

    def failed_sweeps(self) -> list[FailedSweep]:
        """The holds and escrows that are due but were refused."""
        rows = self.query("SELECT * FROM ledger.failed_sweeps ORDER BY id", repeatable=True)
        return [from_row(FailedSweep, row) for row in rows]
