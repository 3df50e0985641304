"""API keys."""

from tallystick.http.route import Page, get, post

ROUTES = [
    get("/v1/me", "current_api_key"),
    post("/v1/keys", "create_api_key", created=True),
    get("/v1/keys", "list_api_keys", page=Page("after", "name")),
    post("/v1/keys/{name}/revoke", "revoke_api_key"),
]
