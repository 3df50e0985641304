"""Compares a journal with what earlier imports posted, to tell new transactions from edited ones."""

import datetime as dt
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from tallystick.client.session import Session
from tallystick.journal.model import Entry, Transaction
from tallystick.journal.parse import KEY_PREFIX

UNDO_SUFFIX = ":undo"

_IMPORTED = """
    SELECT id, key, coalesce(description, '') AS description, (effective_at AT TIME ZONE 'UTC')::date AS date,
           metadata -> 'import' ->> 'file' AS file, metadata -> 'import' ->> 'transaction' AS label
    FROM ledger.transactions WHERE starts_with(key, %s)"""
_ENTRIES = """
    SELECT transaction_id, account, CASE side::text WHEN 'debit' THEN amount ELSE -amount END AS amount
    FROM ledger.entries WHERE transaction_id = ANY (%s::bigint[])"""


class Posted(NamedTuple):
    """A transaction of an earlier import."""

    id: int
    key: str
    description: str
    date: dt.date
    file: str | None
    label: str | None


class Change(NamedTuple):
    """A posted transaction that the file no longer holds, and what seems to have taken its place."""

    posted: Posted
    successor: Transaction | None


@dataclass(frozen=True)
class Comparison:
    new: list[Transaction]
    changes: list[Change]


def compare(session: Session, transactions: Sequence[Transaction]) -> Comparison:
    imported = {row["key"]: Posted(**row) for row in session.query(_IMPORTED, [KEY_PREFIX])}
    new, files = [], set()
    for transaction in transactions:
        key = transaction.key
        # A version that an import reversed has come back, so it is posted afresh under the next key.
        while key + UNDO_SUFFIX in imported:
            key += "+"
        if key in imported:
            files.add(imported.pop(key).file)
        else:
            new.append(replace(transaction, key=key))
    absent = [posted for posted in imported.values() if posted.file]
    if not absent or not transactions:
        return Comparison(new, [])
    undone = session.query(
        "SELECT reverses FROM ledger.transactions WHERE reverses = ANY (%s::bigint[])",
        [[posted.id for posted in absent]],
    )
    reversed_ids = {row["reverses"] for row in undone}
    first, last = transactions[0].date, transactions[-1].date
    suspects = [
        posted
        for posted in absent
        if posted.id not in reversed_ids and (first <= posted.date <= last or posted.file in files)
    ]
    entries: dict[int, list[Entry]] = defaultdict(list)
    for row in session.query(_ENTRIES, [[posted.id for posted in suspects]]) if suspects else ():
        entries[row["transaction_id"]].append(Entry(row["account"], int(row["amount"])))
    successors = {mark: t for t in reversed(new) for mark in _marks(t, t.entries)}
    changes = []
    for posted in sorted(suspects):
        twins = [successors[mark] for mark in _marks(posted, entries[posted.id]) if mark in successors]
        # Other books may cover the same dates, and another period of these books the same payments.
        if twins or (posted.file in files and first <= posted.date <= last):
            changes.append(Change(posted, twins[0] if twins else None))
    return Comparison(new, changes)


def _marks(transaction: Transaction | Posted, entries: Iterable[Entry]) -> list[Hashable]:
    """What survives an edit of, in turn, the text, the date, the amounts, or one of the accounts."""
    date, text, label = transaction.date, transaction.description, transaction.label
    whole = tuple(sorted(entries))
    return [
        ("text", date, whole),
        ("date", label, text, whole),
        ("amounts", date, text or label, frozenset(entry.account for entry in whole)),
        *(("account", date, text or label, entry) for entry in whole),
    ]
