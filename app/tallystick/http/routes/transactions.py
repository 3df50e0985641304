"""Posting, and finding what was posted."""

from tallystick.http.fields import AMOUNT, ENTRY, OBJECT, TEXT, TIME, json_array, record
from tallystick.http.route import Page, get, post

NOTES = {"description": TEXT, "reference": TEXT, "effective_at": TIME, "metadata": OBJECT}
TRANSFER = record({"key": TEXT, "debit": TEXT, "credit": TEXT, "amount": AMOUNT}, NOTES)
TRANSACTION = record({"key": TEXT, "entries": {"type": "array", "items": ENTRY}}, NOTES)

ROUTES = [
    post("/v1/transfers", "transfer", created=True, touches=("debit", "credit")),
    post("/v1/transactions", "post", created=True),
    post("/v1/batches", "post_batch", types={"items": json_array({"anyOf": [TRANSFER, TRANSACTION]})}),
    get("/v1/transactions", "find_transactions", page=Page("before_id", "id")),
    get("/v1/transactions/{transaction_id}", "get_transaction"),
    get("/v1/transactions/{transaction_id}/entries", "entries_of"),
    post("/v1/transactions/{transaction_id}/reverse", "reverse", created=True),
]
