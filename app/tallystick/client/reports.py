"""Balances over time, periods and reports. Amounts are minor units, and time bounds are inclusive."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from tallystick.client.session import Session, from_row
from tallystick.client.values import to_argument


@dataclass(frozen=True)
class TrialBalanceLine:
    account: str
    currency: str
    kind: str
    debit: int
    credit: int
    balance: int


@dataclass(frozen=True)
class ReportLine:
    """`line` is 'account', 'earnings' or 'total'. Only the first has an `account`."""

    currency: str
    section: str
    line: str
    account: str | None
    amount: int


@dataclass(frozen=True)
class RollupLine:
    branch: str
    currency: str
    depth: int
    accounts: int
    side: str
    balance: int


@dataclass(frozen=True)
class AccountStatementLine:
    """`line` is 'opening', 'entry' or 'closing'."""

    line: str
    effective_at: datetime | None
    posted_at: datetime | None
    transaction_id: int | None
    description: str | None
    reference: str | None
    currency: str
    debit: int | None
    credit: int | None
    balance: int


@dataclass(frozen=True)
class Period:
    id: int
    closed_before: datetime
    closed_at: datetime
    actor: str
    api_key: str | None
    reason: str | None


class Reports(Session):
    def balance_at(self, account: str, effective_at: datetime, known_at: datetime | None = None) -> int:
        """The balance from entries effective by one moment, counting only those posted by the other."""
        return int(self.value("balance_at", account=account, effective_at=effective_at, known_at=known_at))

    def trial_balance(
        self,
        effective_at: datetime | None = None,
        known_at: datetime | None = None,
        branch: str | None = None,
    ) -> list[TrialBalanceLine]:
        rows = self.rows("trial_balance", effective_at=effective_at, known_at=known_at, branch=branch)
        return [from_row(TrialBalanceLine, row) for row in rows]

    def balance_sheet(
        self,
        effective_at: datetime | None = None,
        known_at: datetime | None = None,
        branch: str | None = None,
        depth: int | None = None,
    ) -> list[ReportLine]:
        rows = self.rows(
            "balance_sheet", effective_at=effective_at, known_at=known_at, branch=branch, depth=depth
        )
        return [from_row(ReportLine, row) for row in rows]

    def income_statement(
        self,
        since: datetime | None = None,
        until: datetime | None = None,
        known_at: datetime | None = None,
        branch: str | None = None,
        depth: int | None = None,
    ) -> list[ReportLine]:
        rows = self.rows(
            "income_statement", since=since, until=until, known_at=known_at, branch=branch, depth=depth
        )
        return [from_row(ReportLine, row) for row in rows]

    def rollup(
        self,
        branch: str | None = None,
        effective_at: datetime | None = None,
        known_at: datetime | None = None,
        depth: int | None = None,
        since: datetime | None = None,
    ) -> list[RollupLine]:
        """The total of a branch and of each branch below it. With `since`, the change from then on."""
        rows = self.rows(
            "rollup", branch=branch, effective_at=effective_at, known_at=known_at, depth=depth, since=since
        )
        return [from_row(RollupLine, row) for row in rows]

    def account_statement(
        self,
        account: str,
        since: datetime | None = None,
        until: datetime | None = None,
        known_at: datetime | None = None,
    ) -> list[AccountStatementLine]:
        return list(self.stream_account_statement(account, since, until, known_at))

    def stream_account_statement(
        self,
        account: str,
        since: datetime | None = None,
        until: datetime | None = None,
        known_at: datetime | None = None,
    ) -> Iterator[AccountStatementLine]:
        """The same lines in bounded memory, for a long statement."""
        given = {"account": account, "since": since, "until": until, "known_at": known_at}
        arguments = [to_argument(name, value) for name, value in given.items()]
        for row in self.stream("SELECT * FROM ledger.account_statement(%s, %s, %s, %s)", arguments):
            yield from_row(AccountStatementLine, row)

    def close_period(self, closed_before: datetime, reason: str | None = None) -> Period:
        """Record the trial balance, and refuse from now on whatever is effective before this moment."""

        def close(session: Session) -> Period:
            return from_row(Period, session.call("close_period", closed_before=closed_before, reason=reason))

        return self.run(close, repeatable=True)

    def periods(self) -> list[Period]:
        rows = self.query("SELECT * FROM ledger.periods ORDER BY closed_before", repeatable=True)
        return [from_row(Period, row) for row in rows]

    def period_balances(self, period_id: int) -> list[TrialBalanceLine]:
        """The trial balance that a close recorded."""
        statement = "SELECT * FROM ledger.period_balances WHERE period_id = %s ORDER BY currency, account"
        rows = self.query(statement, [to_argument("period_id", period_id)], repeatable=True)
        return [from_row(TrialBalanceLine, row) for row in rows]
