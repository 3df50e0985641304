"""Rates and currency exchange."""

from tallystick.http.fields import Fraction
from tallystick.http.route import get, post, view

ROUTES = [
    post("/v1/exchanges", "exchange", created=True),
    view("/v1/exchanges", "exchanges", "transaction_id", descending=True, filters=("debit", "credit")),
    get("/v1/exchange-quote", "quote_exchange"),
    post("/v1/rates", "set_rate", created=True, types={"spread": Fraction, "tolerance": Fraction}),
    view("/v1/rates", "rates", descending=True, filters=("base", "quote")),
]
