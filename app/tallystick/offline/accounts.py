"""Follows each account's chain of entries through the log: versions, running balances and hashes."""

import json
import sqlite3
from dataclasses import dataclass
from typing import Any

from .hashes import ZERO_HASH, entry_hash, microseconds
from .lines import MALFORMED
from .log import EFFECTIVE_AT, ENTRIES, HASH, ID, KIND, POSTED_AT, Line, record_detail
from .report import Report

EARLY_ENTRIES_IN_MEMORY = 20_000
_STATUS_AFTER = {"account.frozen": "frozen", "account.unfrozen": "active", "account.closed": "closed"}


@dataclass(slots=True)
class _Account:
    name: str
    kind: str
    currency: str
    sign: int
    version: int = 0
    balance: int = 0
    hash: bytes = ZERO_HASH
    posted_at: int = -(2**63)
    early: int = 0
    opened: bool = False
    status: str = "active"
    limits: tuple[str | None, str | None] = (None, None)
    stored: tuple[str, str, str] | None = None
    stored_terms: tuple[str, str | None, str | None] | None = None


class _EarlyEntries:
    """Entries that the log reached before their turn, as a hot account's may. The excess goes to disk."""

    def __init__(self) -> None:
        self._memory: dict[tuple[str, int], Line] = {}
        self._disk: sqlite3.Connection | None = None

    def put(self, account: str, version: int, link: Line) -> None:
        if len(self._memory) < EARLY_ENTRIES_IN_MEMORY:
            self._memory[account, version] = link
            return
        if self._disk is None:
            self._disk = sqlite3.connect("")
            self._disk.execute("CREATE TABLE early (account, version, link, PRIMARY KEY (account, version))")
        self._disk.execute("REPLACE INTO early VALUES (?, ?, ?)", (account, version, json.dumps(link)))

    def take(self, account: str, version: int) -> Line | None:
        link = self._memory.pop((account, version), None)
        if link is None and self._disk is not None:
            query = "SELECT link FROM early WHERE account = ? AND version = ?"
            found = self._disk.execute(query, (account, version)).fetchone()
            link = json.loads(found[0]) if found else None
        return link

    def close(self) -> None:
        if self._disk is not None:
            self._disk.close()


class Accounts:
    """Keeps one small record an account, and nothing for an entry."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self._by_name: dict[str, _Account] = {}
        self._by_id: dict[str, _Account] = {}
        self._early = _EarlyEntries()

    def close(self) -> None:
        self._early.close()

    def define(self, row: dict[str, Any]) -> None:
        """A row of the accounts table."""
        sign = 1 if row["kind"] in ("asset", "expense") else -1
        account = _Account(row["name"], row["kind"], row["currency"], sign)
        if row["sign"] != str(sign) or account.name in self._by_name:
            self._report.add("account", "it is listed twice, or with the sign of another kind", account.name)
        self._by_name[account.name] = self._by_id[row["id"]] = account

    def expect(self, row: dict[str, Any]) -> None:
        """A row of the balances table: where the account's chain should end."""
        if account := self._by_id.get(row["account_id"]):
            account.stored = (row["version"], row["balance"], row["hash"])
            account.stored_terms = (row["status"], row["min_balance"], row["max_balance"])
        else:
            self._report.add("account", f"there is a stored balance for no account, id {row['account_id']}")

    def follow(self, row: Line) -> None:
        if row[KIND] == "account.created":
            self._open(row)
        elif row[KIND] in _STATUS_AFTER or row[KIND] == "account.limits_changed":
            self._change_terms(row)
        id, posted_at = row[ID], microseconds(row[POSTED_AT])
        effective_at = row[EFFECTIVE_AT]
        for ordinal, name, currency, amount, version, balance, hash, own_time, own_effect in row[ENTRIES]:
            account = self._by_name.get(name)
            if account is None or account.currency != currency:
                self._report.add("account", f"entry {ordinal} is on no account in {currency}", name, id)
                continue
            try:
                moment = posted_at if own_time is None else microseconds(own_time)
                if (own_time or own_effect or effective_at) and (
                    moment < posted_at
                    or microseconds(own_effect or own_time or row[POSTED_AT])
                    != microseconds(effective_at or row[POSTED_AT])
                ):
                    self._report.add("entry_time", "its times are not those of its transaction", name, id)
                if version is not None:
                    self._link(account, [version, id, row[HASH], ordinal, moment, amount, balance, hash])
                elif hash != row[HASH]:
                    self._report.add("entry_hash", "a waiting entry has another transaction's hash", name, id)
            except MALFORMED as error:
                self._report.add("entry", f"it holds a value that the ledger never writes: {error}", name, id)

    def _open(self, row: Line) -> None:
        opened = record_detail(row)
        account = self._by_name.get(opened["account"])
        if account is None:
            self._report.add("account", "the log opens it, but it is gone", opened["account"], row[ID])
            return
        if (opened.get("kind"), opened.get("currency")) != (account.kind, account.currency):
            self._report.add("account", "it was opened with another kind or currency", account.name, row[ID])
        account.opened = True
        account.limits = (opened.get("min_balance"), opened.get("max_balance"))

    def _change_terms(self, row: Line) -> None:
        try:
            change = record_detail(row)
            account = self._by_name[change["account"]]
        except MALFORMED:
            self._report.add("account", f"this {row[KIND]} record is about no account", id=row[ID])
            return
        if row[KIND] in _STATUS_AFTER:
            account.status = _STATUS_AFTER[row[KIND]]
        else:
            account.limits = (change.get("min_balance"), change.get("max_balance"))

    def _link(self, account: _Account, link: Line) -> None:
        version = link[0]
        if version <= account.version:
            self._report.add("entry_version", f"version {version} occurs twice", account.name, link[1])
        elif version > account.version + 1:
            self._early.put(account.name, version, link)
            account.early += 1
        else:
            self._extend(account, link)
            while account.early and (early := self._early.take(account.name, account.version + 1)):
                account.early -= 1
                self._extend(account, early)

    def _extend(self, account: _Account, link: Line) -> None:
        version, id, transaction_hash, ordinal, posted_at, amount, balance, hash = link
        due, previous = account.balance + int(amount) * account.sign, account.hash
        # The chain goes on from what is stored, so that one fault is one finding.
        account.version, account.balance, account.hash = version, int(balance), bytes.fromhex(hash)
        if account.balance != due:
            detail = f"version {version} shows a balance of {balance}, and the entries give {due}"
            self._report.add("running_balance", detail, account.name, id)
        if posted_at < account.posted_at:
            self._report.add(
                "entry_time", f"version {version} is older than the one before", account.name, id
            )
        account.posted_at = posted_at
        transaction = bytes.fromhex(transaction_hash)
        if entry_hash(previous, transaction, ordinal, posted_at, version, balance) != account.hash:
            self._report.add("entry_hash", f"version {version} breaks the account's chain", account.name, id)

    def finish(self) -> None:
        for name, account in self._by_name.items():
            reached = (str(account.version), str(account.balance), "\\x" + account.hash.hex())
            if not account.opened:
                self._report.add("account", "the log never opens it", name)
            elif account.stored_terms not in (None, (account.status, *account.limits)):
                self._report.add(
                    "account_terms", "its status or limits are not those that the log gives", name
                )
            if account.early:
                detail = f"version {account.version + 1} is missing, or a later one occurs twice"
                self._report.add("entry_version", detail, name)
            elif account.stored is None:
                self._report.add("stored_balance", "it has no stored balance", name)
            elif account.stored != reached:
                detail = (
                    f"the stored head (version {account.stored[0]}, balance {account.stored[1]}) is not "
                    f"where the entries end (version {account.version}, balance {account.balance})"
                )
                self._report.add("stored_balance", detail, name)
