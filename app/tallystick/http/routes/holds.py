"""Holds."""

from tallystick.http.fields import AMOUNT, TEXT, json_array, record
from tallystick.http.route import get, post, view

SPLITS = json_array(record({"account": TEXT, "amount": AMOUNT}, {}))

ROUTES = [
    post("/v1/holds", "hold", created=True, touches=("debit", "credit")),
    view("/v1/holds", "holds", descending=True, filters=("key", "status", "debit", "credit", "reference")),
    get("/v1/holds/{hold_id}", "get_hold"),
    post("/v1/holds/{hold_id}/capture", "capture", created=True, types={"splits": SPLITS}),
    post("/v1/holds/{hold_id}/void", "void"),
    post("/v1/holds/{hold_id}/adjust", "adjust_hold"),
    view("/v1/accounts/{name}/reservations", "reservations", "subject", rename={"name": "account"}),
    view("/v1/state-changes", "state_changes", filters=("subject",)),
    view("/v1/failed-sweeps", "failed_sweeps", "subject"),
]
