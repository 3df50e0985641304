"""Accounts, their balances and currencies."""

from tallystick.http.fields import Amount
from tallystick.http.route import Page, get, post, view

ACCOUNT = {"name": "account"}
LIMITS = {"min_balance": Amount | None, "max_balance": Amount | None}

ROUTES = [
    post("/v1/accounts", "create_account", created=True, touches=("name",)),
    get("/v1/accounts", "list_accounts", page=Page("after", "name")),
    get("/v1/accounts/{name}", "account"),
    get("/v1/accounts/{name}/balance", "balance", rename=ACCOUNT, cached_by="name"),
    get("/v1/accounts/{name}/history", "history", rename=ACCOUNT, page=Page("before_version", "version")),
    post("/v1/accounts/{name}/freeze", "freeze_account"),
    post("/v1/accounts/{name}/unfreeze", "unfreeze_account"),
    post("/v1/accounts/{name}/close", "close_account"),
    post("/v1/accounts/{name}/limits", "set_limits", types=LIMITS),
    post("/v1/accounts/{name}/hot", "set_hot"),
    post("/v1/accounts/{name}/rebuild-balance", "rebuild_balance", slow=True),
    post("/v1/accounts/{name}/rebuild-snapshots", "rebuild_snapshots", slow=True),
    post("/v1/currencies", "create_currency", created=True),
    view("/v1/currencies", "currencies", "code"),
]
