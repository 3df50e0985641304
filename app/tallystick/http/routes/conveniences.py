"""Splits, sweeps and dry runs."""

from tallystick.http.fields import OBJECT, Fraction, JsonObject, array_of, json_array
from tallystick.http.route import get, post

SWEEP = {"created": True, "entries_of": "id", "touches": ("debit", "credit")}

ROUTES = [
    post("/v1/splits", "split", created=True, types={"credits": json_array(OBJECT)}),
    get("/v1/split-amount", "split_amount", types={"weights": array_of(Fraction)}, value="amounts"),
    post("/v1/transfers/up-to", "transfer_up_to", **SWEEP),
    post("/v1/transfers/all", "transfer_all", **SWEEP),
    post("/v1/dry-runs", "dry_run", types={"arguments": JsonObject}),
]
