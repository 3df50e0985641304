"""Verification and the sealed log."""

from tallystick.http.route import get, post, view

ROUTES = [
    get("/v1/verify", "verify", slow=True),
    view("/v1/admin-log", "admin_log", descending=True, filters=("action", "subject", "api_key")),
    get("/v1/ledger", "ledger_id", value="ledger_id"),
    view("/v1/log", "log_status", None, single=True),
    view("/v1/log/blocks", "log_blocks", "number"),
    get("/v1/log/export", "export_log", slow=True),
    post("/v1/log/seal", "seal", value="sealed", slow=True),
    view("/v1/last-audit", "last_audit", None, single=True),
]
