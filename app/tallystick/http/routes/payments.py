"""Payouts and deposits."""

from tallystick.http.route import get, post, view

POSTS = {"entries_of": "transaction_id"}
FILTERS = ("key", "direction", "status", "account", "rail", "external_id", "reference")

ROUTES = [
    post("/v1/payouts", "start_payout", created=True),
    post("/v1/deposits", "start_deposit", created=True),
    post("/v1/payouts/claim", "claim_payouts"),
    view("/v1/payments", "payments", descending=True, filters=FILTERS),
    get("/v1/payments/{payment_id}", "get_payment"),
    post("/v1/payments/{payment_id}/outcome", "record_outcome", **POSTS),
    post("/v1/payments/{payment_id}/cancel", "cancel_payment"),
    post("/v1/payments/{payment_id}/return", "return_payment", **POSTS),
    post("/v1/payments/{payment_id}/chargeback", "charge_back", **POSTS),
    post("/v1/payments/{payment_id}/acknowledge-conflict", "acknowledge_conflict"),
    view("/v1/stuck-payments", "stuck_payments", filters=("problem",)),
]
