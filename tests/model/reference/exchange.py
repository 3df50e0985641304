"""Rates and exchanges: docs/reference/exchange.md."""

from datetime import timedelta
from fractions import Fraction
from types import SimpleNamespace as Thing

from tests.model.reference.books import NOW, Books, is_amount, need


class Exchange(Books):
    """What is undated counts at NOW, since every date that a call names is years away."""

    def __init__(self):
        super().__init__()
        self.rates = []

    def set_rate(self, base, quote, rate, spread, effective_at=NOW, valid_for=timedelta(hours=24)):
        need(base != quote and rate > 0)
        need(base in self.scales and quote in self.scales, "not_found")
        span = {"since": effective_at, "stale_at": effective_at + valid_for, "order": len(self.rates)}
        self.rates.append(Thing(pair=(base, quote), rate=Fraction(rate), spread=Fraction(spread), **span))
        return {"rate": rate}

    def published_rate(self, pair, moment=None):
        """The pair's own rate while it is fresh, and otherwise the direction that stays fresh longer."""
        moment, latest = moment or NOW, {}
        for rate in sorted(self.rates, key=lambda rate: rate.since):
            if rate.since <= moment and set(rate.pair) == set(pair):
                latest[rate.pair] = rate
        if pair in latest and latest[pair].stale_at > moment:
            return latest[pair]
        found = max(latest.values(), key=lambda rate: (rate.stale_at, rate.order), default=None)
        return found if not found or found.pair == pair else Thing(**vars(found) | {"rate": 1 / found.rate})

    def fresh_rate(self, pair, moment=None):
        found = self.published_rate(pair, moment)
        need(found and found.stale_at > (moment or NOW), "rate_unavailable")
        return found

    def _terms(self, pair, amount, rate=None, effective_at=None):
        """The rate, the same between minor units, and the converted amount."""
        if rate is None:
            published = self.fresh_rate(pair, effective_at)
            rate = published.rate * (1 - published.spread)
        ratio = Fraction(rate) * Fraction(10) ** (self.scales[pair[1]] - self.scales[pair[0]])
        need(is_amount(round(amount * ratio)))
        return Fraction(rate), ratio, round(amount * ratio)

    def quote_exchange(self, debit_currency, credit_currency, amount, effective_at=None):
        return {"converted": self._terms((debit_currency, credit_currency), amount, None, effective_at)[2]}

    def exchange(self, key, debit, credit, amount, fee, rate=None, **notes):
        need(fee >= 0 and (rate is None or rate > 0))
        pair = self.find(debit).currency, self.find(credit).currency
        need(pair[0] != pair[1], "currency_mismatch")
        rate, ratio, converted = self._terms(pair, amount, rate, notes.get("effective_at"))
        self.check_right_to_rate(pair, rate, notes.get("effective_at"))
        sold, bought = (self.provide(f"fx:{c}", c, "equity", min_balance=None, hot=True) for c in pair)
        legs = [(debit, amount), (sold, -amount), (bought, converted), (credit, -converted)]
        if fee:
            fees = self.provide(f"fees:fx:{pair[0]}", pair[0], "revenue", min_balance=None, hot=True)
            legs += [(debit, fee), (fees, -fee)]
        return self.write(key, "exchange", legs, subject="exchange:" + "/".join(pair), ratio=ratio, **notes)

    def part_to_reverse(self, original, amount, left):
        """All that is reversed so far is converted as one, so the parts give back exactly the whole."""
        if original.kind != "exchange":
            return super().part_to_reverse(original, amount, left)
        (debit, whole), (sold, _), (bought, converted), (credit, _) = original.legs[:4]
        back = round((whole - left[sold, 1] + amount) * original.ratio) - (converted - left[bought, -1])
        return [(debit, -amount), (sold, amount), (bought, -back), (credit, back)]
