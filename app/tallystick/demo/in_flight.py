"""Today's business: holds, escrows, payments under way and exchanges. These cannot be backdated."""

from datetime import UTC, datetime, timedelta

from tallystick import Ledger
from tallystick.demo.chart import BANKS, BUYERS, SHOPS, wallet
from tallystick.demo.trade import COMMISSION_PERCENT

DOLLAR_SHOPS = [shop for shop in SHOPS if shop.currency == "USD"]


def add_money_in_flight(ledger: Ledger) -> None:
    now = datetime.now(UTC)
    _exchanges(ledger)
    _holds(ledger, now)
    _escrows(ledger, now)
    _payouts(ledger, now)
    ledger.freeze_account(
        wallet("quietpine"), "Sign-ins from three countries in an hour; waiting for the owner"
    )


def _exchanges(ledger: Ledger) -> None:
    for base, rate in (("EUR", "1.0842"), ("GBP", "1.2710"), ("JPY", "0.00668")):
        ledger.set_rate(base, "USD", rate, valid_for=timedelta(days=30), spread="0.005")
    ledger.exchange(
        "demo:exchange",
        wallet("driftwood"),
        "buyers:driftwood:EUR",
        15_000,
        fee=75,
        description="Dollars to euros",
    )


def _holds(ledger: Ledger, now: datetime) -> None:
    for index, shop in enumerate(DOLLAR_SHOPS):
        article, price = list(shop.goods.items())[-1]
        key = f"demo:hold:{index}"
        hold = ledger.hold(
            key,
            wallet(BUYERS[index]),
            shop.account,
            price,
            now + timedelta(days=5 + 2 * index),
            description=f"Pre-order: {article}",
            reference=f"PRE-{2210 + index}",
        )
        if index == 0:
            ledger.capture(f"{key}:capture", hold.id)
        elif index == 1:
            ledger.void(f"{key}:void", hold.id)


def _escrows(ledger: Ledger, now: datetime) -> None:
    ids = []
    for index, shop in enumerate([*DOLLAR_SHOPS, DOLLAR_SHOPS[0]]):
        article, price = next(iter(shop.goods.items()))
        escrow = ledger.open_escrow(
            f"demo:escrow:{index}",
            wallet(BUYERS[index]),
            shop.account,
            price,
            fee=price * COMMISSION_PERCENT // 100,
            fee_account="revenue:commission:USD",
            release_at=now + timedelta(days=3 + index),
            description=f"{article}, made to order",
            reference=f"ESC-{3301 + index}",
        )
        ids.append(escrow.id)
    ledger.release_escrow("demo:escrow:release", ids[0], "Delivery confirmed")
    ledger.refund_escrow("demo:escrow:refund", ids[1], "Out of stock")
    ledger.dispute_escrow("demo:escrow:dispute", ids[2], "Arrived with a cracked leg")


def _payouts(ledger: Ledger, now: datetime) -> None:
    outcomes: tuple[tuple[list[str], str | None], ...] = (
        (["unknown"], "The bank's gateway timed out after the file was sent"),
        (["held"], "Held by the bank for a compliance check"),
        (["failed"], "The receiving account is closed"),
        ([], None),
    )
    for index, (shop, (reports, reason)) in enumerate(zip(DOLLAR_SHOPS[2:], outcomes, strict=True)):
        key = f"demo:payout:{index}"
        payout = ledger.start_payout(
            key,
            shop.account,
            BANKS["USD"],
            ledger.balance(shop.account).available // 2,
            rail="ach",
            expected_by=now + timedelta(days=-1 if "held" in reports else 3),
            description=f"Early payout to {shop.handle}",
            reference=f"PAY-{20_001 + index}",
        )
        for outcome in reports:
            ledger.record_outcome(f"{key}:{outcome}", payout.id, outcome, reason=reason)
