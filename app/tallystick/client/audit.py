"""The sealed log, chores and verification."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Any

from tallystick.client.session import Session, from_row


@dataclass(frozen=True)
class Finding:
    """Something that is not as it should be. `transaction_id` is a journal id, which may be a record's."""

    check_name: str
    account: str | None
    transaction_id: int | None
    detail: str


@dataclass(frozen=True)
class Event:
    """`id` is the journal row's; `transaction_id` is the same for a transaction, and None for a record."""

    position: int
    type: str
    transaction_id: int | None
    payload: dict[str, Any]
    id: int
    occurred_at: datetime
    accounts: list[str]
    subject: str | None
    sealed_at: datetime


@dataclass(frozen=True)
class LogStatus:
    """The head of the sealed log, and what waits to join it."""

    position: int
    block: int
    hash: bytes | None
    sealed_at: datetime | None
    unsealed: int
    unsealed_seconds: Decimal


@dataclass(frozen=True)
class Consumer:
    name: str
    position: int
    lag_events: int
    lag_seconds: Decimal
    owner: str
    created_at: datetime
    advanced_at: datetime | None


@dataclass(frozen=True)
class ChoreFailure:
    chore: str
    failures: int
    failing_since: datetime
    failed_at: datetime
    error_code: str
    error: str


class Audit(Session):
    """The sealed log, chores and verification."""

    def verify(self, since_position: int = 0) -> list[Finding]:
        """Check the ledger, or its history since a log position. An empty list means it is sound."""
        return [from_row(Finding, row) for row in self.rows("verify", since_position=since_position)]

    def seal(self) -> int:
        """Seal a bounded share of the committed events, and return how many."""
        return int(self.value("seal"))

    def run_due_work(self) -> int:
        """Do a bounded share of each chore, then seal. Zero means there was nothing to do."""
        return int(self.value("run_due_work"))

    def chore_failures(self) -> list[ChoreFailure]:
        rows = self.query("SELECT * FROM ledger.chore_failures ORDER BY chore", repeatable=True)
        return [from_row(ChoreFailure, row) for row in rows]

    def log_status(self) -> LogStatus:
        return from_row(LogStatus, self.query("SELECT * FROM ledger.log_status", repeatable=True)[0])

    def events(self, after: int = 0, max_rows: int = 1000) -> list[Event]:
        """A page of sealed events. Pass the last position seen as `after`."""
        return [from_row(Event, row) for row in self.rows("events", after=after, max_rows=max_rows)]

    def consumers(self) -> list[Consumer]:
        rows = self.query("SELECT * FROM ledger.consumers ORDER BY name", repeatable=True)
        return [from_row(Consumer, row) for row in rows]

    def create_consumer(self, name: str, after: int = 0) -> Consumer:
        """Make a named cursor, or return it as it stands if it exists."""
        return from_row(Consumer, self.call("create_consumer", name=name, after=after))

    def consume(self, name: str, max_rows: int = 1000) -> list[Event]:
        """Take a consumer's next events. Inside `transaction()`, a failure gives them back."""
        return [from_row(Event, row) for row in self.rows("consume", name=name, max_rows=max_rows)]

    def advance_consumer(self, name: str, through: int) -> Consumer:
        return from_row(Consumer, self.call("advance_consumer", name=name, through=through))

    def seek_consumer(self, name: str, after: int) -> Consumer:
        return from_row(Consumer, self.call("seek_consumer", name=name, after=after))

    def drop_consumer(self, name: str) -> None:
        self.call("drop_consumer", name=name)
