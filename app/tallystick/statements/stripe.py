"""Stripe's balance transactions, fetched through the official client."""

import datetime as dt
import json
import math
import random
import time
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from tallystick.statements.assembly import StatementBuilder, tidy
from tallystick.statements.minor_units import iso_decimals, to_major_units
from tallystick.statements.model import Line, Statement
from tallystick.tabular.errors import quoted

if TYPE_CHECKING:
    from stripe import StripeClient

PAGE_SIZE = 100
MAX_ATTEMPTS = 6
_FIRST_DELAY_SECONDS = 0.5
_MAX_DELAY_SECONDS = 60.0
_TIMEOUT_SECONDS = 30

# Where Stripe's API counts in other units than ISO 4217.
_STRIPE_DECIMALS = {"ISK": 2, "UGX": 2, "MGA": 0}

_TYPES = """
    adjustment advance advance_funding anticipation_repayment application_fee application_fee_refund charge
    climate_order_purchase climate_order_refund connect_collection_transfer contribution fee_credit_funding
    inbound_transfer inbound_transfer_reversal issuing_authorization_hold issuing_authorization_release
    issuing_dispute issuing_dispute_provisional_credit issuing_dispute_provisional_credit_reversal
    issuing_transaction obligation_outbound obligation_reversal_inbound payment payment_failure_refund
    payment_network_reserve_hold payment_network_reserve_release payment_refund payment_reversal
    payment_unreconciled payout payout_cancel payout_failure payout_minimum_balance_hold
    payout_minimum_balance_release refund refund_failure reserve_hold reserve_release reserve_transaction
    reserved_funds stripe_balance_payment_debit stripe_balance_payment_debit_reversal stripe_fee stripe_fx_fee
    tax_fee tax_fund topup topup_reversal transfer transfer_cancel transfer_failure transfer_refund
"""
KNOWN_TYPES = frozenset(_TYPES.split())


class StripeFetchFailed(Exception):
    """The window could not be fetched in full. The message says why and never holds the key."""


def read_stripe(
    api_key: str,
    start: dt.datetime,
    end: dt.datetime,
    *,
    stripe_account: str | None = None,
    base_url: str | None = None,
    sleep: Callable[[float], object] = time.sleep,
) -> Statement:
    """The balance transactions created from `start` up to but not including `end`, oldest first.

    Lines are dated in the time zone of `start`. `stripe_account` names a connected account. With
    `base_url`, every request goes there and none to Stripe.
    """
    if start.utcoffset() is None or end.utcoffset() is None:
        raise ValueError("The start and end of a Stripe window need a time zone.")
    if end < start:
        raise ValueError(f"The Stripe window ends ({end}) before it starts ({start}).")
    api_key = api_key.strip()
    if not api_key or not api_key.isascii() or not api_key.isprintable() or " " in api_key:
        raise StripeFetchFailed("The Stripe API key is empty, or holds characters that no key has.")
    try:
        import requests  # type: ignore[import-untyped, unused-ignore]
        import stripe
    except ImportError:
        raise StripeFetchFailed(
            "Reading Stripe needs its client: pip install 'tallystick[stripe]'."
        ) from None

    # Stripe counts whole seconds. Rounding both ends up keeps adjoining windows free of gaps and overlaps.
    window = {"gte": math.ceil(start.timestamp()), "lt": math.ceil(end.timestamp())}
    builder = StatementBuilder()
    base = (base_url or "").rstrip("/")
    with requests.Session() as session:
        client = stripe.StripeClient(
            api_key,
            stripe_account=stripe_account,
            # An address left out would fall back to Stripe's real host.
            base_addresses={"api": base, "connect": base, "files": base, "meter_events": base}
            if base
            else {},
            max_network_retries=0,
            http_client=stripe.RequestsClient(timeout=_TIMEOUT_SECONDS, session=session),
        )
        try:
            lines = [
                _line(record, stripe_account or "", start.tzinfo, builder)
                for record in _records(client, window, sleep)
            ]
        except stripe.StripeError as error:
            status = f"HTTP {error.http_status}" if error.http_status else "no connection"
            tries = f" after {MAX_ATTEMPTS} attempts" if _may_pass(error.http_status) else ""
            reason = tidy(str(error).replace(api_key, "[key]"))[:300]
            raise StripeFetchFailed(f"Stripe could not be read{tries} ({status}): {reason}") from None
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
            raise StripeFetchFailed(
                f"Stripe's answer is not a list of balance transactions ({type(error).__name__}: {error})."
            ) from None
    builder.add_lines(reversed(lines))
    return builder.build("stripe")


def _records(
    client: "StripeClient", window: dict[str, int], sleep: Callable[[float], object]
) -> Iterator[dict[str, Any]]:
    # Paged here, not by the client, so that a failure repeats one page and not the whole window.
    params: dict[str, Any] = {"created": window, "limit": PAGE_SIZE}
    seen: set[str] = set()
    while True:
        page = _fetch_page(client, params, sleep)
        count_before = len(seen)
        for record in page["data"]:
            if record["id"] not in seen:
                seen.add(record["id"])
                yield record
        if not page["has_more"]:
            return
        if len(seen) == count_before:
            raise StripeFetchFailed("Stripe says that there are more transactions, but sends no new ones.")
        params["starting_after"] = page["data"][-1]["id"]


def _fetch_page(client: "StripeClient", params: Any, sleep: Callable[[float], object]) -> dict[str, Any]:
    import stripe

    attempt = 1
    while True:
        try:
            return client.v1.balance_transactions.list(params).to_dict()
        except stripe.StripeError as error:
            if attempt == MAX_ATTEMPTS or not _may_pass(error.http_status):
                raise
            sleep(_delay_seconds(attempt, (error.headers or {}).get("Retry-After", "")))
            attempt += 1


def _may_pass(http_status: int | None) -> bool:
    return http_status is None or http_status == 429 or http_status >= 500


def _delay_seconds(attempt: int, retry_after: str) -> float:
    backoff: float = _FIRST_DELAY_SECONDS * 2 ** (attempt - 1) * random.uniform(1, 1.5)
    return min(max(backoff, float(retry_after) if retry_after.isdecimal() else 0), _MAX_DELAY_SECONDS)


def _line(record: dict[str, Any], account: str, zone: dt.tzinfo | None, builder: StatementBuilder) -> Line:
    currency = record["currency"].upper()
    gross, fee, net = (_amount(record[name], currency) for name in ("amount", "fee", "net"))
    created = dt.datetime.fromtimestamp(record["created"], zone)
    source = record.get("source") or ""
    kind = tidy(record["type"])
    doubts = []
    if kind not in KNOWN_TYPES:
        doubts.append(f"its type {quoted(kind)} is unknown")
    if record["amount"] - record["fee"] != record["net"]:
        doubts.append(f"{gross:f} less a fee of {fee:f} is {gross - fee:f}, but its net is {net:f}")
    if doubts:
        builder.warn(f"Balance transaction {quoted(record['id'])} needs review: {', and '.join(doubts)}.")
    source_id = tidy(source["id"] if isinstance(source, dict) else source)
    return Line(
        account=account,
        date=created.date(),
        time=created,
        amount=net,
        currency=currency,
        reference=source_id or record["id"],
        other_references=(record["id"],) if source_id else (),
        text=tidy(record.get("description") or ""),
        bank_id=record["id"],
        raw=json.dumps(record, sort_keys=True, default=str),
        gross=gross,
        fee=fee,
        kind=kind,
        needs_review=bool(doubts),
    )


def _amount(units: object, currency: str) -> Decimal:
    if not isinstance(units, int) or isinstance(units, bool):
        raise TypeError(f"the amount {units!r} is not a whole number")
    decimals = _STRIPE_DECIMALS.get(currency, iso_decimals(currency))
    if decimals > iso_decimals(currency) and units % 10**decimals == 0:
        return Decimal(units // 10**decimals)
    return to_major_units(units, decimals)
