"""What the visitor sees when a request is refused or fails."""

import logging

from flask import Blueprint, Response, abort, g, make_response, render_template, request
from werkzeug.exceptions import HTTPException

from tallystick.console import sessions
from tallystick.errors import LedgerError, Unauthenticated
from tallystick.rendering import inert

QUERY_CANCELED = "57014"
STATUSES = {"permission_denied": 403, "not_found": 404, "account_not_found": 404, "invalid_argument": 400}
TITLES = {
    403: "Not allowed",
    404: "Not found",
    413: "Too large",
    429: "Too many requests",
    503: "Not available just now",
}

log = logging.getLogger(__name__)


def explain(error: LedgerError) -> tuple[str, int]:
    """A sentence and an HTTP status. The text of an unexpected error goes to the log alone."""
    if isinstance(error, Unauthenticated):
        raise error
    if error.sqlstate == QUERY_CANCELED:
        return "This took over a minute. Choose a smaller branch or period, or use the command line.", 503
    if error.code == "permission_denied" and error.message.startswith("permission denied"):
        role = (
            f"Your key has the {g.visitor.role} role"
            if g.get("visitor")
            else "The console's login has a role"
        )
        return f"{role}, which does not cover this. An administrator can issue one that does.", 403
    if error.code in STATUSES or (error.sqlstate or "").startswith("TS"):
        return f"{error.message[:1].upper()}{error.message[1:]}.", STATUSES.get(error.code, 409)
    log.error("console: %s", inert(str(error)))
    return "The ledger's database did not answer as expected. Try again in a moment.", 503


def install(console: Blueprint) -> None:
    @console.route("/<path:rest>", methods=["GET", "POST"])
    def unknown(rest: str) -> Response:
        abort(404, "The console has no page at this address.")

    @console.before_request
    def bound_id() -> None:
        if (request.view_args or {}).get("id", 0) >= 10**18:
            abort(404, "No ID is that large.")

    @console.errorhandler(LedgerError)
    def refused(error: LedgerError) -> Response:
        if isinstance(error, Unauthenticated):
            return sessions.to_sign_in()
        if error.code == "rate_limited":
            response = _page("Your key is over its rate limit. Try again in a moment.", 429)
            response.headers["Retry-After"] = str(error.detail["retry_after"])
            return response
        return _page(*explain(error))

    def turned_down(error: HTTPException) -> Response:
        return _page(error.description or error.name, error.code or 400)

    # Flask prefers the application's handler for a status to a blueprint's handler for a class.
    for status in (400, 403, 404, 413):
        console.register_error_handler(status, turned_down)
    console.register_error_handler(HTTPException, turned_down)


def _page(message: str, status: int) -> Response:
    title = TITLES.get(status, "That did not work")
    return make_response(render_template("console/failure.html", title=title, message=message), status)
