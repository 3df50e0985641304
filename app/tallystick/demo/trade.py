"""Two months of orders, refunds, settlements, payouts and bills, in the order they happened."""

import itertools
import random
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

from tallystick import Ledger
from tallystick.demo.chart import BANKS, BUYERS, CAPITAL, SHOPS, Shop, wallet

COMMISSION_PERCENT = 12
# The account, description and amount of each bill, by its day within a cycle of 30.
BILLS = {
    2: ("expenses:rent", "Studio rent", 140_000),
    7: ("expenses:hosting", "Cloud hosting", 41_260),
    13: ("expenses:marketing", "Craft fair stand", 65_000),
    19: ("expenses:support", "Help desk subscription", 18_900),
    26: ("expenses:marketing", "Newsletter sponsorship", 32_500),
}


class Trade:
    def __init__(self, ledger: Ledger, days: list[date]) -> None:
        self._ledger = ledger
        self._days = days
        self._random = random.Random(1826)
        self._numbers = itertools.count(10_400)
        self._waiting: list[dict[str, Any]] = []

    def post(self) -> None:
        opening = datetime.combine(self._days[0] - timedelta(days=7), time(12), UTC)
        for currency, amount in CAPITAL.items():
            self._move(
                "CAP", BANKS[currency], f"equity:capital:{currency}", amount, "Paid-in capital", opening
            )
        for index, day in enumerate(self._days):
            self._day(index, datetime.combine(day, time.min, UTC))
        self._flush()

    def _day(self, index: int, midnight: datetime) -> None:
        morning = midnight + timedelta(hours=7)
        if index % 7 == 4:
            self._settle(morning)
        if index % 14 == 12:
            self._pay_sellers(morning)
        if index % 30 in BILLS:
            account, description, amount = BILLS[index % 30]
            self._move("BILL", account, BANKS["USD"], amount, description, morning + timedelta(minutes=20))
        if index % 4 == 1:
            buyer, amount = BUYERS[index // 4 % len(BUYERS)], self._random.randrange(40, 90) * 1000
            at = morning + timedelta(minutes=35)
            self._move("TOP", BANKS["USD"], wallet(buyer), amount, f"Wallet top-up by {buyer}", at)
        if index % 9 == 8:
            description, at = "Promoted listings, weekly invoice", morning + timedelta(minutes=50)
            amount = self._random.randrange(300, 700) * 100
            self._move("INV", BANKS["USD"], "revenue:promoted-listings", amount, description, at)
        orders = self._random.randint(7, 11) + index // 10
        for minute in sorted(self._random.sample(range(8 * 60, 22 * 60, 10), orders)):
            self._order(self._random.choice(SHOPS), midnight + timedelta(minutes=minute + index % 10))
        if index % 8 == 5:
            order = self._waiting[-1]
            self._ledger.reverse(
                f"{order['key']}:refund",
                self._flush(),
                description=f"Refund: {order['description']}",
                reference=order["reference"].replace("ORD", "REF"),
                effective_at=midnight + timedelta(hours=23),
            )

    def _order(self, shop: Shop, at: datetime) -> None:
        article, price = self._random.choice(list(shop.goods.items()))
        total = price + self._random.randrange(400, 1800, 5)
        commission, card_fee = total * COMMISSION_PERCENT // 100, total * 29 // 1000 + 30
        entries = [
            {"account": f"assets:stripe:{shop.currency}", "debit": total - card_fee},
            {"account": f"expenses:card-fees:{shop.currency}", "debit": card_fee},
            {"account": shop.account, "credit": total - commission},
            {"account": f"revenue:commission:{shop.currency}", "credit": commission},
        ]
        self._add("ORD", f"{article} from {shop.handle}", at, entries=entries, metadata={"shop": shop.handle})

    def _settle(self, at: datetime) -> None:
        self._flush()
        for currency, bank in BANKS.items():
            stripe = f"assets:stripe:{currency}"
            if (amount := self._ledger.balance(stripe).posted) > 0:
                self._move("STR", bank, stripe, amount, "Stripe settlement", at)

    def _pay_sellers(self, at: datetime) -> None:
        self._flush()
        for shop in SHOPS:
            reference = f"PAY-{next(self._numbers)}"
            if amount := self._ledger.balance(shop.account).available * 4 // 5:
                payout = self._ledger.start_payout(
                    f"demo:{reference}",
                    shop.account,
                    BANKS[shop.currency],
                    amount,
                    rail={"USD": "ach", "EUR": "sepa"}.get(shop.currency, "swift"),
                    description=f"Payout to {shop.handle}",
                    reference=reference,
                )
                self._ledger.record_outcome(f"demo:{reference}:done", payout.id, "completed", effective_at=at)

    def _move(
        self, series: str, debit: str, credit: str, amount: int, description: str, at: datetime
    ) -> None:
        self._add(series, description, at, debit=debit, credit=credit, amount=amount)

    def _add(self, series: str, description: str, at: datetime, **fields: Any) -> None:
        reference = f"{series}-{next(self._numbers)}"
        notes = {"description": description, "reference": reference, "effective_at": at.isoformat()}
        self._waiting.append({"key": f"demo:{reference}", **notes, **fields})

    def _flush(self) -> int:
        """Post what waits. Returns the last transaction's id, or 0 if there was none."""
        items, self._waiting = self._waiting, []
        return (self._ledger.post_batch(items, atomic=True)[-1].id or 0) if items else 0
