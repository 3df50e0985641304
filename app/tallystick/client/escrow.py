"""Escrow: a payment that waits in a pool before it reaches the seller."""

from dataclasses import dataclass
from datetime import datetime
from typing import Unpack

from tallystick.client.holds import Labels, Subject
from tallystick.client.session import Session, from_row


@dataclass(frozen=True, kw_only=True)
class Escrow(Subject):
    """`transaction_id` is what the call posted, if anything."""

    payer: str
    seller: str
    pool: str
    fee_account: str | None
    fee: int
    released: int
    refunded: int
    fee_taken: int
    release_at: datetime | None
    transaction_id: int | None = None


@dataclass(frozen=True)
class SellerBalance:
    """`escrowed` is after fees, and includes `disputed`."""

    account: str
    currency: str
    liquid: int
    escrowed: int
    disputed: int
    next_release_at: datetime | None


class Escrows(Session):
    def open_escrow(
        self,
        key: str,
        payer: str,
        seller: str,
        amount: int,
        *,
        fee: int = 0,
        fee_account: str | None = None,
        release_at: datetime | None = None,
        pool: str | None = None,
        **labels: Unpack[Labels],
    ) -> Escrow:
        """Take a payment into a pool until `release_at`: by default for 48 hours."""
        terms = {"fee": fee, "fee_account": fee_account, "release_at": release_at, "pool": pool}
        return self._escrow(
            "open_escrow", key=key, payer=payer, seller=seller, amount=amount, **terms, **labels
        )

    def release_escrow(self, key: str, escrow_id: int, reason: str | None = None) -> Escrow:
        return self._escrow("release_escrow", key=key, escrow_id=escrow_id, reason=reason)

    def refund_escrow(self, key: str, escrow_id: int, reason: str | None = None) -> Escrow:
        return self._escrow("refund_escrow", key=key, escrow_id=escrow_id, reason=reason)

    def dispute_escrow(self, key: str, escrow_id: int, reason: str | None = None) -> Escrow:
        """Stop the clock. Only `resolve_escrow` can then end the escrow."""
        return self._escrow("dispute_escrow", key=key, escrow_id=escrow_id, reason=reason)

    def reschedule_escrow(
        self, key: str, escrow_id: int, release_at: datetime, reason: str | None = None
    ) -> Escrow:
        return self._escrow(
            "reschedule_escrow", key=key, escrow_id=escrow_id, release_at=release_at, reason=reason
        )

    def resolve_escrow(
        self,
        key: str,
        escrow_id: int,
        outcome: str,
        *,
        refund: int | None = None,
        fee: int | None = None,
        reason: str | None = None,
    ) -> Escrow:
        """End a dispute in "release", "refund", or a "split" that gives `refund` back to the payer."""
        terms = {"outcome": outcome, "refund": refund, "fee": fee, "reason": reason}
        return self._escrow("resolve_escrow", key=key, escrow_id=escrow_id, **terms)

    def get_escrow(self, escrow_id: int) -> Escrow:
        return self._escrow("get_escrow", escrow_id=escrow_id)

    def seller_balance(self, account: str) -> SellerBalance:
        return from_row(SellerBalance, self.call("seller_balance", account=account))

    def _escrow(self, function: str, /, **arguments: object) -> Escrow:
        return from_row(Escrow, self.call(function, **arguments))
