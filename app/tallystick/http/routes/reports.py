"""Balances in the past, reports and periods."""

from tallystick.http.route import get, post, view

ACCOUNT = {"name": "account"}

ROUTES = [
    get("/v1/accounts/{name}/balance-at", "balance_at", rename=ACCOUNT, value="balance"),
    get("/v1/accounts/{name}/statement", "account_statement", rename=ACCOUNT, slow=True),
    get("/v1/reports/trial-balance", "trial_balance", slow=True),
    get("/v1/reports/balance-sheet", "balance_sheet", slow=True),
    get("/v1/reports/income-statement", "income_statement", slow=True),
    get("/v1/reports/rollup", "rollup", slow=True),
    get("/v1/reports/fx-position", "fx_position", slow=True),
    post("/v1/periods", "close_period", created=True, slow=True),
    view("/v1/periods", "periods", descending=True),
    view("/v1/periods/{period_id}/balances", "period_balances", "account", slow=True),
]
