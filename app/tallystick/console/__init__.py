"""The web console: pages for finance staff, rendered under the signed-in API key's role."""

from collections.abc import Callable

from flask import Blueprint, Flask, Response, g

from tallystick import Ledger
from tallystick.console import (
    accounts,
    audit,
    commitments,
    display,
    failures,
    overview,
    reports,
    review,
    runs,
    sessions,
    transactions,
    upload,
)

HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; "
    "base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}
PAGES = (sessions, overview, accounts, transactions, reports, commitments, audit, runs, review, upload)


def register_console(app: Flask, ledger: Ledger, throttle: Callable[[bytes], None]) -> None:
    """Serve the console under /console.

    `ledger` logs in as a member of ledger_gateway, and `throttle` counts a request against an API key's rate.
    """
    console = Blueprint(
        "console", __name__, url_prefix="/console", template_folder="templates", static_folder="static"
    )

    @console.before_request
    def admit() -> Response | None:
        g.gateway, g.throttle = ledger, throttle
        return sessions.admit()

    @console.after_request
    def protect(response: Response) -> Response:
        response.headers.update(HEADERS)
        response.headers.setdefault("Cache-Control", "no-store")
        return response

    console.context_processor(display.template_names)
    failures.install(console)
    for module in PAGES:
        console.register_blueprint(module.pages)
    app.register_blueprint(console)
