"""The event feed, and consumers whose place the ledger keeps."""

from tallystick.http.route import Page, get, post, view

ROUTES = [
    get("/v1/events", "events", page=Page("after", "position", follows=True)),
    post("/v1/consumers", "create_consumer", created=True),
    view("/v1/consumers", "consumers", "name"),
    post("/v1/consumers/{name}/consume", "consume"),
    post("/v1/consumers/{name}/advance", "advance_consumer"),
    post("/v1/consumers/{name}/seek", "seek_consumer"),
    post("/v1/consumers/{name}/drop", "drop_consumer"),
]
