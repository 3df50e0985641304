"""Currencies, accounts and their balances."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from tallystick.client.session import Session, from_row

Metadata = dict[str, Any]


@dataclass(frozen=True)
class Currency:
    code: str
    scale: int


@dataclass(frozen=True)
class Account:
    name: str
    currency: str
    kind: str
    status: str
    min_balance: int | None
    max_balance: int | None
    hot: bool
    posted: int
    held: int
    incoming: int
    available: int
    version: int
    metadata: Metadata | None
    created_at: datetime


@dataclass(frozen=True)
class Balance:
    """In minor units, on the account's normal side."""

    account: str
    currency: str
    posted: int
    held: int
    incoming: int
    available: int
    version: int


class Accounts(Session):
    def create_currency(self, code: str, scale: int) -> Currency:
        return from_row(Currency, self.call("create_currency", code=code, scale=scale))

    def currencies(self) -> list[Currency]:
        rows = self.query("SELECT * FROM ledger.currencies ORDER BY code", repeatable=True)
        return [from_row(Currency, row) for row in rows]

    def create_account(
        self,
        name: str,
        currency: str,
        kind: str = "liability",
        min_balance: int | None = 0,
        max_balance: int | None = None,
        hot: bool = False,
        metadata: Metadata | None = None,
    ) -> Account:
        """Open an account, or return it if it exists with this definition. A limit of None is no limit."""
        return self._account(
            "create_account",
            name=name,
            currency=currency,
            kind=kind,
            min_balance=min_balance,
            max_balance=max_balance,
            hot=hot,
            metadata=metadata,
        )

    def account(self, name: str) -> Account:
        return self._account("account", name=name)

    def accounts(
        self, branch: str | None = None, *, after: str | None = None, max_rows: int = 1000
    ) -> list[Account]:
        """A page of accounts by name: the branch and all below it, or every account."""
        rows = self.rows("list_accounts", branch=branch, after=after, max_rows=max_rows)
        return [from_row(Account, row) for row in rows]

    def balance(self, account: str) -> Balance:
        return from_row(Balance, self.call("balance", account=account))

    def freeze_account(self, name: str, reason: str) -> Account:
        return self._account("freeze_account", name=name, reason=reason)

    def unfreeze_account(self, name: str, reason: str) -> Account:
        return self._account("unfreeze_account", name=name, reason=reason)

    def close_account(self, name: str, reason: str) -> Account:
        return self._account("close_account", name=name, reason=reason)

    def set_limits(self, name: str, min_balance: int | None, max_balance: int | None, reason: str) -> Account:
        return self._account(
            "set_limits", name=name, min_balance=min_balance, max_balance=max_balance, reason=reason
        )

    def set_hot(self, name: str, hot: bool, reason: str) -> Account:
        return self._account("set_hot", name=name, hot=hot, reason=reason)

    def rebuild_balance(self, name: str, reason: str) -> Account:
        return self._account("rebuild_balance", name=name, reason=reason)

    def rebuild_snapshots(self, name: str, reason: str) -> Account:
        return self._account("rebuild_snapshots", name=name, reason=reason)

    def _account(self, function: str, /, **arguments: object) -> Account:
        return from_row(Account, self.call(function, **arguments))
