"""Posting, and reading what was posted."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, TypedDict, Unpack

from tallystick.client.accounts import Metadata
from tallystick.client.session import Session, from_row
from tallystick.errors import InvalidArgument

Entries = Iterable[Mapping[str, Any]]


class TransactionFilters(TypedDict, total=False):
    key: str | None
    reference: str | None
    account: str | None
    metadata: Metadata | None
    posted_from: datetime | None
    posted_before: datetime | None
    effective_from: datetime | None
    effective_before: datetime | None


class Notes(TypedDict, total=False):
    """The optional arguments of every posting."""

    description: str | None
    reference: str | None
    effective_at: datetime | None
    metadata: Metadata | None


@dataclass(frozen=True)
class Receipt:
    id: int
    posted_at: datetime
    replayed: bool


@dataclass(frozen=True)
class BatchResult:
    """`error` is the name of the item's refusal, and `id` is then None."""

    item: int
    id: int | None
    replayed: bool
    error: str | None
    message: str | None


@dataclass(frozen=True)
class Transaction:
    id: int
    key: str | None
    kind: str
    description: str | None
    reference: str | None
    posted_at: datetime
    effective_at: datetime
    metadata: Metadata | None
    reverses: int | None
    actor: str
    api_key: str | None
    subject: str | None
    detail: dict[str, Any] | None
    entry_count: int
    hash: bytes


@dataclass(frozen=True)
class Entry:
    """Until a hot account's entry is chained it has no hash, and its version and balance are not final."""

    transaction_id: int
    account: str
    side: str
    amount: int
    currency: str
    balance_after: int | None
    version: int | None
    hash: bytes | None
    posted_at: datetime
    effective_at: datetime


@dataclass(frozen=True)
class HistoryEntry(Entry):
    key: str | None
    description: str | None
    reference: str | None


class Posting(Session):
    def transfer(self, key: str, debit: str, credit: str, amount: int, **notes: Unpack[Notes]) -> Receipt:
        row = self.call("transfer", key=key, debit=debit, credit=credit, amount=amount, **notes)
        return from_row(Receipt, row)

    def post(self, key: str, entries: Entries, **notes: Unpack[Notes]) -> Receipt:
        """Post entries such as `{"account": "a", "debit": 100}` that balance in each currency."""
        return from_row(Receipt, self.call("post", key=key, entries=list(entries), **notes))

    def reverse(
        self,
        key: str,
        transaction_id: int,
        amount: int | None = None,
        entries: Entries | None = None,
        **notes: Unpack[Notes],
    ) -> Receipt:
        """Offset all that is left of a transaction, an amount of it, or the given opposite entries."""
        listed = None if entries is None else list(entries)
        row = self.call(
            "reverse", key=key, transaction_id=transaction_id, amount=amount, entries=listed, **notes
        )
        return from_row(Receipt, row)

    def post_batch(self, items: Iterable[Mapping[str, Any]], atomic: bool = False) -> list[BatchResult]:
        """Post items in order, with one result each. With `atomic`, a refusal raises and none is posted."""
        return [
            from_row(BatchResult, row) for row in self.rows("post_batch", items=list(items), atomic=atomic)
        ]

    def lock_accounts(self, accounts: Iterable[str]) -> None:
        """Hold these accounts until the transaction ends. Call it first inside `transaction()` or `run()`."""
        if isinstance(accounts, str):
            raise InvalidArgument("accounts must be a list of names, not one name")
        self.call("lock_accounts", accounts=tuple(accounts))

    def history(
        self, account: str, before_version: int | None = None, max_rows: int = 100
    ) -> list[HistoryEntry]:
        """A page of an account's entries, newest first."""
        rows = self.rows("history", account=account, before_version=before_version, max_rows=max_rows)
        return [from_row(HistoryEntry, row) for row in rows]

    def get_transaction(self, transaction_id: int) -> Transaction:
        return from_row(Transaction, self.call("get_transaction", transaction_id=transaction_id))

    def find_transactions(
        self, before_id: int | None = None, max_rows: int = 100, **filters: Unpack[TransactionFilters]
    ) -> list[Transaction]:
        """What matches every filter, newest first. Pass the last id as `before_id` for the next page."""
        rows = self.rows("find_transactions", before_id=before_id, max_rows=max_rows, **filters)
        return [from_row(Transaction, row) for row in rows]

    def entries(self, transaction_id: int) -> list[Entry]:
        """A transaction's entries, in the order they were given."""
        return [from_row(Entry, row) for row in self.rows("entries_of", transaction_id=transaction_id)]
