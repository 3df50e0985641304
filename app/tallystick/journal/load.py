"""Posts a journal to the ledger, whole or not at all."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

from tallystick.client.session import Session
from tallystick.errors import LedgerError
from tallystick.journal.earlier import UNDO_SUFFIX, Change, compare
from tallystick.journal.model import BadRows, Journal, JournalOptions, Transaction
from tallystick.journal.parse import parse_journal
from tallystick.tabular.errors import AmbiguousFile, quoted

_BATCH_ITEMS = 500
_CHANGES_SHOWN = 10


@dataclass(frozen=True)
class Outcome:
    posted: int
    already_there: int
    reversed: int
    accounts_opened: int
    zero_rows: int
    left_standing: Sequence[Change]
    """Earlier transactions that the file no longer holds, and that were not reversed."""


def import_journal(
    ledger: Session,
    data: bytes,
    currency: str | None = None,
    options: JournalOptions | None = None,
    *,
    kinds: Mapping[str, str] | None = None,
    commodities: Mapping[str, str] | None = None,
    changed: Literal["reverse", "keep"] | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Outcome:
    """Check the journal in `data`, then post what the ledger lacks, in one database transaction.

    `changed` says what to do with transactions of an earlier import that were since edited or removed.
    """
    with ledger.transaction(isolation="read committed") as tx:
        # One import at a time, so that each sees all that the one before it posted.
        tx.query("SELECT FROM pg_advisory_xact_lock(hashtextextended('tallystick import', 0))")
        scales = {row["code"]: row["scale"] for row in tx.query("SELECT code, scale FROM ledger.currencies")}
        accounts = tx.query("SELECT name, currency, kind::text FROM ledger.accounts")
        existing = {row["name"]: row["kind"] for row in accounts}
        journal = parse_journal(
            data, scales, currency, options, kinds=kinds, commodities=commodities, existing=existing
        )
        opened = _open_accounts(tx, journal, {row["name"]: row["currency"] for row in accounts})
        comparison = compare(tx, journal.transactions)
        changes, new = comparison.changes, comparison.new
        if changes and new and changed is None:
            raise AmbiguousFile(
                f"{describe_changes(changes)}\nHistory is never rewritten, so posting an edited transaction "
                "beside its old version would count it twice. Reverse the old ones, or keep both",
                "--changed",
                ("reverse", "keep"),
            )
        _post(tx, new, hashlib.sha256(data).hexdigest()[:16], progress)
        for change in changes if changed == "reverse" else ():
            _reverse(tx, change)
    return Outcome(
        posted=len(new),
        already_there=len(journal.transactions) - len(new),
        reversed=len(changes) if changed == "reverse" else 0,
        accounts_opened=opened,
        zero_rows=journal.zero_rows,
        left_standing=[] if changed == "reverse" else changes,
    )


def describe_changes(changes: Sequence[Change]) -> str:
    lines = [f"transactions imported earlier that this file no longer holds as they were: {len(changes):,}"]
    for posted, successor in changes[:_CHANGES_SHOWN]:
        fate = f"seems edited on line {successor.line}" if successor else "is not in the file"
        lines.append(f"  transaction {posted.id} of {posted.date}, {quoted(posted.description)}, {fate}")
    if len(changes) > _CHANGES_SHOWN:
        lines.append(f"  and {len(changes) - _CHANGES_SHOWN:,} more")
    return "\n".join(lines)


@contextmanager
def _refusal_at(line: int) -> Iterator[None]:
    try:
        yield
    except LedgerError as error:
        if not (error.sqlstate or "").startswith("TS"):
            raise
        raise BadRows([(line, f"line {line}: {error}")]) from error


def _open_accounts(tx: Session, journal: Journal, held: Mapping[str, str]) -> int:
    clashes = [
        (
            line,
            f"line {line}: currency_mismatch: the ledger has {quoted(name)} in {held[name]}, not {currency}",
        )
        for name, currency, _, line in journal.accounts
        if held.get(name, currency) != currency
    ]
    if clashes:
        raise BadRows(clashes)
    missing = [account for account in journal.accounts if account.name not in held]
    for name, currency, kind, line in missing:
        with _refusal_at(line):
            tx.call("create_account", name=name, currency=currency, kind=kind, min_balance=None)
    return len(missing)


def _post(tx: Session, new: Sequence[Transaction], file: str, progress: Callable[[int, int], None]) -> None:
    for start in range(0, len(new), _BATCH_ITEMS):
        progress(start, len(new))
        batch = new[start : start + _BATCH_ITEMS]
        # Not atomic, because only then does a refusal come back with its item, and so with its line.
        # Raising rolls back the whole import all the same.
        for result in tx.rows("post_batch", items=[_item(transaction, file) for transaction in batch]):
            if result["error"]:
                line = batch[result["item"] - 1].line
                message = result["message"].removeprefix(f"{result['error']}: ")
                raise BadRows([(line, f"line {line}: {result['error']}: {message}")])
    if new:
        progress(len(new), len(new))


def _item(transaction: Transaction, file: str) -> dict[str, Any]:
    item = {
        "key": transaction.key,
        "entries": [
            {"account": account, "debit" if amount > 0 else "credit": str(abs(amount))}
            for account, amount in transaction.entries
        ],
        "description": transaction.description,
        "reference": transaction.reference,
        "effective_at": f"{transaction.date}T00:00:00Z",
        "metadata": {"import": {"file": file, "transaction": transaction.label}}
        | ({"comment": transaction.comment} if transaction.comment else {}),
    }
    return {name: value for name, value in item.items() if value}


def _reverse(tx: Session, change: Change) -> None:
    """The reversal counts from the original's date, so that reports of every period match the file."""
    tx.call(
        "reverse",
        key=change.posted.key + UNDO_SUFFIX,
        transaction_id=change.posted.id,
        description="Edited or removed in the imported books",
        effective_at=f"{change.posted.date}T00:00:00Z",
    )
