"""The rows of reconciliation. Amounts are minor units, and money in is positive."""

import datetime as dt
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

Figure = int | Decimal
"""A Decimal only where a bank's figure is finer than its currency."""


@dataclass(frozen=True)
class Source:
    name: str
    account: str
    currency: str
    kind: str
    time_zone: str
    external_account: str | None
    match_window_seconds: int
    proposal_window_seconds: int
    date_window_days: int
    basis: str
    starts_on: dt.date | None
    table_options: dict[str, Any]
    active: bool
    created_at: dt.datetime
    covered_from: dt.datetime | None
    covered_until: dt.datetime | None
    open_discrepancies: int
    open_proposals: int
    last_run_id: int | None


@dataclass(frozen=True)
class ImportResult:
    id: int
    source: str
    lines: int
    added: int
    warnings: list[str]


@dataclass(frozen=True)
class Run:
    """A failed run has `error` and no figures. Those from `closing_date` on need a closing balance."""

    id: int
    source: str
    currency: str
    status: str
    at: dt.datetime
    actor: str
    api_key: str | None
    error: str | None
    through: dt.date | None
    lines: int | None
    lines_total: Figure | None
    movements: int | None
    movements_total: Figure | None
    matched: int | None
    matched_lines: int | None
    matched_total: Figure | None
    proposed: int | None
    new_discrepancies: int | None
    cleared: int | None
    open_proposals: int | None
    open_discrepancies: int | None
    discrepancies_by_kind: dict[str, int] | None
    pending: int | None
    closing_date: dt.date | None
    closing_balance: Figure | None
    ledger_balance: Figure | None
    difference: Figure | None
    opening_difference: Figure | None
    unmatched_external: Figure | None
    unmatched_ledger: Figure | None
    in_transit: Figure | None
    accepted_differences: Figure | None
    fees: Figure | None
    unexplained: Figure | None


@dataclass(frozen=True)
class _Sides:
    id: int
    source: str
    status: str
    item_ids: list[int]
    line_ids: list[int]
    transaction_ids: list[int]
    external_amount: Figure
    ledger_amount: Figure
    difference: Figure
    currency: str
    made_by: int
    """The id of the run or act."""
    created_at: dt.datetime
    decided_at: dt.datetime | None
    actor: str | None
    api_key: str | None
    reason: str | None


@dataclass(frozen=True)
class Match(_Sides):
    rule: str


@dataclass(frozen=True)
class Discrepancy(_Sides):
    kind: str
    resolution: str | None
    at: dt.datetime
    reference: str | None
    description: str | None
    needs_review: bool
    match_id: int | None
    duplicate_of: int | None
    """The id of the item that this one repeats."""


@dataclass(frozen=True)
class _Movement:
    side: str
    """external or ledger."""
    line_id: int | None
    transaction_id: int | None
    at: dt.datetime | None
    """None for a line that has only a date."""
    date: dt.date
    amount: Figure
    currency: str
    reference: str | None
    description: str | None


@dataclass(frozen=True)
class Item(_Movement):
    id: int
    source: str
    gross: Figure | None
    fee: Figure | None
    kind: str | None
    needs_review: bool
    status: str
    match_id: int | None


@dataclass(frozen=True)
class Suggestion(_Movement):
    difference: Figure
    """What would remain if it were matched with the discrepancy's items."""
    why: str


@dataclass(frozen=True)
class Act:
    id: int
    source: str
    at: dt.datetime
    action: str
    actor: str
    api_key: str | None
    reason: str | None
    match_id: int | None
    discrepancy_id: int | None
    transaction_id: int | None
    detail: dict[str, Any]
