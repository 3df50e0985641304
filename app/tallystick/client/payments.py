"""External payments: payouts and deposits, which post when their rail confirms them."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import TypedDict, Unpack

from tallystick.client.accounts import Metadata
from tallystick.client.holds import Labels, Subject
from tallystick.client.session import Session, from_row


class Instruction(Labels, total=False):
    """The optional arguments of a payout or a deposit."""

    rail: str | None
    expected_by: datetime | None


class Report(TypedDict, total=False):
    """The optional arguments of anything a rail reports."""

    reason: str | None
    effective_at: datetime | None


@dataclass(frozen=True, kw_only=True)
class Payment(Subject):
    """`ignored` says that the call's outcome came too late to change anything."""

    direction: str
    account: str
    clearing: str
    reversed: int
    shortfall: int
    rail: str | None
    external_id: str | None
    conflict: str | None
    expected_by: datetime
    ignored: bool = False
    transaction_id: int | None = None


@dataclass(frozen=True, kw_only=True)
class StuckPayment(Payment):
    problem: str
    attempts: int


@dataclass(frozen=True)
class PayoutClaim:
    """`action` is "send" the first time. After that it is "inquire": the rail may have the payout."""

    id: int
    key: str
    action: str
    attempt: int
    amount: int
    currency: str
    account: str
    clearing: str
    rail: str | None
    external_id: str | None
    description: str | None
    reference: str | None
    metadata: Metadata | None


class Payments(Session):
    def start_payout(
        self, key: str, account: str, clearing: str, amount: int, **terms: Unpack[Instruction]
    ) -> Payment:
        """Instruct a payout and hold its funds."""
        return self._payment(
            "start_payout", key=key, account=account, clearing=clearing, amount=amount, **terms
        )

    def start_deposit(
        self, key: str, account: str, clearing: str, amount: int, **terms: Unpack[Instruction]
    ) -> Payment:
        """Note that a deposit is expected."""
        return self._payment(
            "start_deposit", key=key, account=account, clearing=clearing, amount=amount, **terms
        )

    def record_outcome(
        self,
        key: str,
        payment_id: int,
        outcome: str,
        external_id: str | None = None,
        **report: Unpack[Report],
    ) -> Payment:
        """Record "held", "completed", "failed" or "unknown". Repeated and late outcomes are harmless."""
        return self._payment(
            "record_outcome",
            key=key,
            payment_id=payment_id,
            outcome=outcome,
            external_id=external_id,
            **report,
        )

    def cancel_payment(self, key: str, payment_id: int, reason: str | None = None) -> Payment:
        """Fail a payment that no worker has claimed and no rail has reported on."""
        return self._payment("cancel_payment", key=key, payment_id=payment_id, reason=reason)

    def return_payment(
        self,
        key: str,
        payment_id: int,
        amount: int | None = None,
        shortfall_account: str | None = None,
        **report: Unpack[Report],
    ) -> Payment:
        """Post that a payout or a deposit came back."""
        terms = {"amount": amount, "shortfall_account": shortfall_account}
        return self._payment("return_payment", key=key, payment_id=payment_id, **terms, **report)

    def charge_back(
        self,
        key: str,
        payment_id: int,
        amount: int | None = None,
        shortfall_account: str | None = None,
        **report: Unpack[Report],
    ) -> Payment:
        """Take a deposit back. What the account cannot give is posted as a debt."""
        terms = {"amount": amount, "shortfall_account": shortfall_account}
        return self._payment("charge_back", key=key, payment_id=payment_id, **terms, **report)

    def acknowledge_conflict(self, key: str, payment_id: int, reason: str) -> Payment:
        return self._payment("acknowledge_conflict", key=key, payment_id=payment_id, reason=reason)

    def get_payment(self, payment_id: int) -> Payment:
        return self._payment("get_payment", payment_id=payment_id)

    def stuck_payments(self) -> list[StuckPayment]:
        rows = self.query("SELECT * FROM ledger.stuck_payments ORDER BY id", repeatable=True)
        return [from_row(StuckPayment, row) for row in rows]

    def claim_payouts(
        self, max_rows: int = 100, lease: timedelta = timedelta(minutes=1), rail: str | None = None
    ) -> list[PayoutClaim]:
        """Lease the payouts that are to be sent or asked about, of one rail or all."""
        rows = self.rows("claim_payouts", max_rows=max_rows, lease=lease, rail=rail)
        return [from_row(PayoutClaim, row) for row in rows]

    def _payment(self, function: str, /, **arguments: object) -> Payment:
        return from_row(Payment, self.call(function, **arguments))
