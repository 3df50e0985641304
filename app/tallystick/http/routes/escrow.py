"""Escrow."""

from tallystick.http.route import get, post, view

POSTS = {"entries_of": "transaction_id"}

ROUTES = [
    post("/v1/escrows", "open_escrow", created=True, **POSTS),
    view(
        "/v1/escrows", "escrows", descending=True, filters=("key", "status", "payer", "seller", "reference")
    ),
    get("/v1/escrows/{escrow_id}", "get_escrow"),
    post("/v1/escrows/{escrow_id}/release", "release_escrow", **POSTS),
    post("/v1/escrows/{escrow_id}/refund", "refund_escrow", **POSTS),
    post("/v1/escrows/{escrow_id}/dispute", "dispute_escrow"),
    post("/v1/escrows/{escrow_id}/reschedule", "reschedule_escrow"),
    post("/v1/escrows/{escrow_id}/resolve", "resolve_escrow", **POSTS),
    get("/v1/accounts/{name}/seller-balance", "seller_balance", rename={"name": "account"}),
]
