"""Rates and currency exchange."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Unpack

from tallystick.client.posting import Notes, Receipt
from tallystick.client.session import OMIT, Omit, Session, from_row
from tallystick.client.values import to_argument

Exact = Decimal | int | str
"""A number that need not be whole. A float is refused."""


@dataclass(frozen=True)
class Rate:
    """One major unit of `base` is worth `rate` major units of `quote`."""

    id: int
    base: str
    quote: str
    rate: Decimal | int
    effective_at: datetime
    expires_at: datetime
    spread: Decimal | int
    tolerance: Decimal | int
    set_at: datetime
    actor: str


@dataclass(frozen=True)
class ExchangeQuote:
    converted: int
    rate: Decimal | int
    spread: int
    rate_id: int
    expires_at: datetime


@dataclass(frozen=True)
class FxPosition:
    """`value` is in minor units of the currency that the report is valued in; all else in `currency`."""

    currency: str
    position: int
    exchanged: int
    other: int
    spread: int
    fees: int
    exchanges: int
    unchecked: int
    value: int | None


class Exchange(Session):
    def set_rate(
        self,
        base: str,
        quote: str,
        rate: Exact,
        effective_at: datetime | None = None,
        valid_for: timedelta | Omit = OMIT,
        spread: Exact | Omit = OMIT,
        tolerance: Exact | Omit = OMIT,
    ) -> Rate:
        terms = {
            "effective_at": effective_at,
            "valid_for": valid_for,
            "spread": spread,
            "tolerance": tolerance,
        }
        return from_row(Rate, self.call("set_rate", base=base, quote=quote, rate=rate, **terms))

    def rates(self, base: str, quote: str, max_rows: int = 100) -> list[Rate]:
        """The rates published for a pair, latest first."""
        statement = """SELECT * FROM ledger.rates WHERE base = %s AND quote = %s
                       ORDER BY effective_at DESC, id DESC LIMIT %s"""
        arguments = [
            to_argument("base", base),
            to_argument("quote", quote),
            to_argument("max_rows", max_rows),
        ]
        return [from_row(Rate, row) for row in self.query(statement, arguments, repeatable=True)]

    def quote_exchange(
        self, debit_currency: str, credit_currency: str, amount: int, effective_at: datetime | None = None
    ) -> ExchangeQuote:
        pair = {"debit_currency": debit_currency, "credit_currency": credit_currency}
        return from_row(
            ExchangeQuote, self.call("quote_exchange", **pair, amount=amount, effective_at=effective_at)
        )

    def exchange(
        self,
        key: str,
        debit: str,
        credit: str,
        amount: int,
        rate: Exact | None = None,
        fee: int = 0,
        **notes: Unpack[Notes],
    ) -> Receipt:
        """Debit `amount` and `fee`, and credit the converted amount. `rate` overrides the published one."""
        row = self.call(
            "exchange", key=key, debit=debit, credit=credit, amount=amount, rate=rate, fee=fee, **notes
        )
        return from_row(Receipt, row)

    def fx_position(
        self,
        valued_in: str | None = None,
        effective_at: datetime | None = None,
        known_at: datetime | None = None,
    ) -> list[FxPosition]:
        rows = self.rows("fx_position", valued_in=valued_in, effective_at=effective_at, known_at=known_at)
        return [from_row(FxPosition, row) for row in rows]
