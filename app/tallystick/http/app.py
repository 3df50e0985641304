"""The application factory."""

import logging
import re
from collections.abc import Callable, Iterable
from urllib.parse import urlsplit
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from flask import Flask, Response, current_app, request
from werkzeug import exceptions

from tallystick.client import Ledger
from tallystick.console import register_console
from tallystick.errors import InvalidArgument, LedgerError, NotFound, TooLarge
from tallystick.http import problems
from tallystick.http.api import Api
from tallystick.http.observing import Observed
from tallystick.http.operations import operations
from tallystick.http.route import Route
from tallystick.http.settings import MAX_BODY_BYTES, Settings

log = logging.getLogger(__name__)

_NO_STORE = ("Cache-Control", "no-store")


def create_app(settings: Settings | str) -> Flask:
    """The API and the console, given settings or just a database URL. Nothing connects until a request."""
    api = Api(Settings(settings) if isinstance(settings, str) else settings)
    app = Flask(__name__, static_folder=None)
    app.extensions["tallystick"] = api
    app.config["MAX_CONTENT_LENGTH"] = MAX_BODY_BYTES
    app.url_map.merge_slashes = False
    for route in api.routes:
        rule = re.sub(r"{(\w+)}", _converter, route.path)
        app.add_url_rule(rule, f"{route.method} {route.path}", _view(api, route), methods=[route.method])
    app.register_blueprint(operations(api))
    register_console(app, api.writes.client(), api.throttle)
    app.register_error_handler(Exception, _report)
    observed = Observed(_keeping_escapes(app.wsgi_app), api.metrics, api.settings.access_log)
    app.wsgi_app = observed  # type: ignore[method-assign]
    return app


def close_app(app: Flask) -> None:
    """Close the application's connections."""
    app.extensions["tallystick"].close()


def ledger_for(secret: str, *, writes: bool = True, slow: bool = False) -> Ledger:
    """Within a request: a client that acts under an API key, or Unauthenticated. It needs no closing.

    `writes` chooses the pool, and `slow` the report time-out.
    """
    api: Api = current_app.extensions["tallystick"]
    return api.ledger_for(secret, writes=writes, slow=slow)


def _converter(placeholder: re.Match[str]) -> str:
    return f"<path:{placeholder[1]}>" if placeholder[1] in ("name", "account") else f"<{placeholder[1]}>"


def _view(api: Api, route: Route) -> Callable[..., Response]:
    status = 201 if route.created else 200

    def view(**path: str) -> Response:
        environ = request.environ
        environ["tallystick.route"] = route.path
        body, headers = api.answer(route, environ, path)
        return Response(body + b"\n", status, [*headers, _NO_STORE], content_type="application/json")

    return view


def _keeping_escapes(application: WSGIApplication) -> WSGIApplication:
    """Route on the path as it was sent. WSGI decodes it, which would make the %2F in a name a separator."""

    def route_raw(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        path = environ.get("PATH_INFO", "")
        if path.startswith("/v1/"):
            raw = environ.get("RAW_URI") or environ.get("REQUEST_URI")
            if raw is None:
                environ["PATH_INFO"] = path.replace("%", "%25")
            elif "%" in raw:
                environ["PATH_INFO"] = urlsplit(raw).path.removeprefix(environ.get("SCRIPT_NAME", ""))
        return application(environ, start_response)

    return route_raw


def _report(failure: Exception) -> Response:
    request_id = request.environ["tallystick.request_id"]
    error = _named(failure)
    if error.code not in problems.STATUS_BY_CODE:
        log.error("the request failed", exc_info=failure, extra={"request_id": request_id})
        error = problems.InternalError("the server failed; its log has the cause, under this request's id")
    request.environ["tallystick.code"] = error.code
    status, body, headers = problems.document(error, request_id)
    if isinstance(failure, exceptions.MethodNotAllowed):
        headers["Allow"] = ", ".join(sorted(failure.valid_methods or ()))
    return Response(body.encode(errors="replace"), status, headers, content_type=problems.MEDIA_TYPE)


def _named(failure: Exception) -> LedgerError:
    match failure:
        case LedgerError():
            return failure
        case exceptions.NotFound():
            return NotFound("there is no such route; /docs lists them")
        case exceptions.MethodNotAllowed():
            return problems.MethodNotAllowed("this route does not take that method")
        case exceptions.RequestEntityTooLarge():
            return TooLarge("the body is too large", {"field": "body"})
        case exceptions.HTTPException(code=int(status)) if status < 500:
            return InvalidArgument(failure.description or failure.name)
    return LedgerError(str(failure))
