"""Reconciliation: sources, imports, runs, and the review of what they leave."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime
from decimal import Decimal
from typing import Any, TypedDict, Unpack

from tallystick.client.posting import Receipt
from tallystick.client.reconciliation_rows import (
    Act,
    Discrepancy,
    ImportResult,
    Item,
    Match,
    Run,
    Source,
    Suggestion,
)
from tallystick.client.session import Session, from_row
from tallystick.errors import PermissionDenied


class SourceSettings(TypedDict, total=False):
    time_zone: str
    external_account: str | None
    match_window_seconds: int
    proposal_window_seconds: int
    date_window_days: int
    basis: str
    starts_on: date | None
    table_options: Mapping[str, Any] | None


class StatementFacts(TypedDict, total=False):
    """Balances are in major units, like the lines."""

    name: str | None
    format: str | None
    digest: str | None
    covers_from: datetime | None
    covers_until: datetime | None
    opening_balance: Decimal | None
    closing_balance: Decimal | None
    closing_date: date | None
    warnings: tuple[str, ...]
    external_account: str | None


class Reconciliation(Session):
    def create_source(
        self, name: str, account: str, kind: str = "bank", **settings: Unpack[SourceSettings]
    ) -> Source:
        return from_row(Source, self.call("create_source", name=name, account=account, kind=kind, **settings))

    def update_source(
        self, name: str, reason: str, active: bool | None = None, **settings: Unpack[SourceSettings]
    ) -> Source:
        return from_row(
            Source, self.call("update_source", name=name, reason=reason, active=active, **settings)
        )

    def get_source(self, name: str) -> Source:
        return from_row(Source, self.call("get_source", name=name))

    def sources(self) -> list[Source]:
        return [from_row(Source, row) for row in self.rows("list_sources")]

    def import_statement(
        self, source: str, lines: Iterable[Mapping[str, Any]], **facts: Unpack[StatementFacts]
    ) -> ImportResult:
        """Store lines such as `{"date": "2026-03-02", "amount": "-12.50"}`. For files, see `import_file`."""
        return from_row(
            ImportResult, self.call("import_statement", source=source, lines=list(lines), **facts)
        )

    def imported_digests(self, source: str) -> set[str]:
        sql = "SELECT digest FROM ledger.statement_imports WHERE source = %s AND digest IS NOT NULL"
        return {row["digest"] for row in self.query(sql, [source], repeatable=True)}

    def require_reconciler(self) -> None:
        """Refuse a caller who may not import, before a file is parsed or Stripe is called for them."""
        sql = "SELECT has_function_privilege('ledger.reconcile'::regproc, 'EXECUTE') AS allowed"
        if not self.query(sql, repeatable=True)[0]["allowed"]:
            raise PermissionDenied("reconciling needs the role ledger_finance or ledger_worker")

    def reconcile(self, source: str, through: date | None = None, closing_balance: int | None = None) -> Run:
        row = self.call("reconcile", source=source, through=through, closing_balance=closing_balance)
        return from_row(Run, row)

    def record_failed_run(self, source: str, error: str) -> Run:
        return from_row(Run, self.call("record_failed_run", source=source, error=error))

    def reconciliation_runs(
        self, source: str | None = None, before: int | None = None, max_rows: int = 30
    ) -> list[Run]:
        """A page of runs, newest first."""
        rows = self.rows("list_reconciliation_runs", source=source, before=before, max_rows=max_rows)
        return [from_row(Run, row) for row in rows]

    def discrepancies(
        self,
        source: str | None = None,
        status: str | None = None,
        kind: str | None = None,
        after: int | None = None,
        max_rows: int = 100,
    ) -> list[Discrepancy]:
        """A page by id. With no status, those that are open or being investigated."""
        rows = self.rows(
            "list_discrepancies", source=source, status=status, kind=kind, after=after, max_rows=max_rows
        )
        return [from_row(Discrepancy, row) for row in rows]

    def matches(
        self,
        source: str | None = None,
        status: str = "proposed",
        after: int | None = None,
        max_rows: int = 100,
    ) -> list[Match]:
        """A page by id."""
        rows = self.rows("list_matches", source=source, status=status, after=after, max_rows=max_rows)
        return [from_row(Match, row) for row in rows]

    def reconciliation_items(self, item_ids: Iterable[int]) -> list[Item]:
        """Both sides of matches or discrepancies, given their `item_ids`."""
        return [
            from_row(Item, row) for row in self.rows("get_reconciliation_items", item_ids=tuple(item_ids))
        ]

    def reconciliation_acts(
        self,
        source: str | None = None,
        discrepancy_id: int | None = None,
        match_id: int | None = None,
        before: int | None = None,
        max_rows: int = 100,
    ) -> list[Act]:
        """Who did what and why, newest first."""
        rows = self.rows(
            "list_reconciliation_acts",
            source=source,
            discrepancy_id=discrepancy_id,
            match_id=match_id,
            before=before,
            max_rows=max_rows,
        )
        return [from_row(Act, row) for row in rows]

    def get_match(self, match_id: int) -> Match:
        return from_row(Match, self.call("get_match", match_id=match_id))

    def get_discrepancy(self, discrepancy_id: int) -> Discrepancy:
        return from_row(Discrepancy, self.call("get_discrepancy", discrepancy_id=discrepancy_id))

    def suggest_matches(self, discrepancy_id: int, max_rows: int = 5) -> list[Suggestion]:
        rows = self.rows("suggest_matches", discrepancy_id=discrepancy_id, max_rows=max_rows)
        return [from_row(Suggestion, row) for row in rows]

    def match_by_hand(
        self,
        source: str,
        line_ids: Iterable[int],
        transaction_ids: Iterable[int],
        reason: str,
        accept_difference: bool = False,
    ) -> Match:
        row = self.call(
            "match_by_hand",
            source=source,
            line_ids=tuple(line_ids),
            transaction_ids=tuple(transaction_ids),
            reason=reason,
            accept_difference=accept_difference,
        )
        return from_row(Match, row)

    def approve_match(self, match_id: int, reason: str) -> Match:
        return from_row(Match, self.call("approve_match", match_id=match_id, reason=reason))

    def reject_match(self, match_id: int, reason: str) -> Match:
        return from_row(Match, self.call("reject_match", match_id=match_id, reason=reason))

    def undo_match(self, match_id: int, reason: str) -> Match:
        return from_row(Match, self.call("undo_match", match_id=match_id, reason=reason))

    def investigate_discrepancy(self, discrepancy_id: int, reason: str) -> Discrepancy:
        return self._mark_discrepancy("investigate_discrepancy", discrepancy_id, reason)

    def ignore_discrepancy(self, discrepancy_id: int, reason: str) -> Discrepancy:
        return self._mark_discrepancy("ignore_discrepancy", discrepancy_id, reason)

    def reopen_discrepancy(self, discrepancy_id: int, reason: str) -> Discrepancy:
        return self._mark_discrepancy("reopen_discrepancy", discrepancy_id, reason)

    def resolve_discrepancy(self, discrepancy_id: int, reason: str) -> Discrepancy:
        """Accept a timing mismatch."""
        return self._mark_discrepancy("resolve_discrepancy", discrepancy_id, reason)

    def create_missing_transaction(
        self,
        key: str,
        discrepancy_id: int,
        account: str,
        reason: str,
        fee_account: str | None = None,
        effective_at: datetime | None = None,
    ) -> Receipt:
        request = {"key": key, "discrepancy_id": discrepancy_id, "account": account, "reason": reason}
        row = self.call(
            "create_missing_transaction", **request, fee_account=fee_account, effective_at=effective_at
        )
        return from_row(Receipt, row)

    def post_adjustment(
        self, key: str, discrepancy_id: int, account: str, reason: str, effective_at: datetime | None = None
    ) -> Receipt:
        request = {"key": key, "discrepancy_id": discrepancy_id, "account": account, "reason": reason}
        return from_row(Receipt, self.call("post_adjustment", **request, effective_at=effective_at))

    def _mark_discrepancy(self, function: str, discrepancy_id: int, reason: str) -> Discrepancy:
        return from_row(Discrepancy, self.call(function, discrepancy_id=discrepancy_id, reason=reason))
