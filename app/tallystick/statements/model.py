"""What every statement reader returns, whatever the format."""

import datetime as dt
from dataclasses import dataclass
from decimal import Decimal


@dataclass(frozen=True, kw_only=True)
class Line:
    """One booked movement on an outside account. Amounts are in major units; money in is positive."""

    account: str
    """The account as the file names it; empty when the file does not."""
    date: dt.date
    """The booking date, in the bank's own calendar."""
    amount: Decimal
    """What the account's balance moved by. For Stripe this is the net."""
    currency: str
    """An upper-case code; empty when the file does not state one."""
    time: dt.datetime | None = None
    """The exact moment, when known. Without tzinfo it is a wall-clock time in the source's time zone."""
    reference: str = ""
    """The reference most likely to be the one that the ledger knows."""
    other_references: tuple[str, ...] = ()
    """Every other reference found, such as those of the payments inside a batch."""
    text: str = ""
    bank_id: str = ""
    """The bank's own id. Only Stripe's is dependably unique."""
    raw: str = ""
    """The record as the source gave it."""
    gross: Decimal | None = None
    fee: Decimal | None = None
    """Positive when a fee was charged: amount = gross - fee."""
    kind: str = ""
    """The source's type or transaction code."""
    needs_review: bool = False


@dataclass(frozen=True, kw_only=True)
class Balance:
    """A booked balance that the file states. Money held is positive."""

    account: str
    currency: str
    amount: Decimal
    date: dt.date | None = None


@dataclass(frozen=True, kw_only=True)
class Statement:
    """A whole file, or one Stripe window. It may cover several accounts and currencies."""

    format: str
    """camt.052, camt.053, camt.054, mt940, bai2, ofx, csv, xlsx or stripe."""
    lines: tuple[Line, ...] = ()
    opening_balances: tuple[Balance, ...] = ()
    """At most one per account and currency: the earliest."""
    closing_balances: tuple[Balance, ...] = ()
    """At most one per account and currency: the latest."""
    warnings: tuple[str, ...] = ()
