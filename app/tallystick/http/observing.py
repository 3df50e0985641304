"""What happens around every request: its id, its line in the log and its metrics.

The log names the route and the key, never a header, a query string or a body.
"""

import json
import logging
import random
import re
import sys
import time
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from tallystick.http.metrics import Metrics

_REQUEST_ID = re.compile(r"[A-Za-z0-9._:-]{1,128}")
_METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"})
_quote = json.JSONEncoder().encode


class Observed:
    """WSGI middleware. Views leave what they know in the environ, under `tallystick.`."""

    def __init__(self, application: WSGIApplication, metrics: Metrics, access_log: bool) -> None:
        self._application = application
        self._metrics = metrics
        self._access_log = access_log

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        began = time.perf_counter()
        request_id = environ.get("HTTP_X_REQUEST_ID")
        if not (request_id and _REQUEST_ID.fullmatch(request_id)):
            request_id = f"{random.getrandbits(96):024x}"
        environ["tallystick.request_id"] = request_id

        def start(status: str, headers: list[tuple[str, str]], *failure: Any) -> Any:
            headers.append(("X-Request-Id", request_id))
            self._record(environ, status[:3], time.perf_counter() - began)
            return start_response(status, headers, *failure)

        return self._application(environ, start)

    def _record(self, environ: WSGIEnvironment, status: str, seconds: float) -> None:
        # Labels come from fixed sets, or a stranger could fill the memory with them.
        method = environ["REQUEST_METHOD"] if environ["REQUEST_METHOD"] in _METHODS else "other"
        route = environ.get("tallystick.route", "other")
        self._metrics.latency(method, route, status).observe(seconds)
        if code := environ.get("tallystick.code"):
            self._metrics.refusals.labels(code).inc()
        if self._access_log:
            # Written directly: the logging module would cost a tenth of a balance read.
            sys.stderr.write(
                f'{{"time":"{datetime.now(UTC).isoformat()}","level":"info","event":"request",'
                f'"request_id":"{environ["tallystick.request_id"]}","method":"{method}","route":"{route}",'
                f'"status":{status},"code":{_text(code)},"api_key":{_text(environ.get("tallystick.api_key"))},'
                f'"client":{_text(environ.get("REMOTE_ADDR"))},"duration_ms":{seconds * 1000:.2f}}}\n'
            )


def _text(value: str | None) -> str:
    return "null" if value is None else _quote(value)


class JsonFormatter(logging.Formatter):
    """Gives every other message the form of the request lines."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(),
            "level": record.levelname.lower(),
            "event": record.getMessage(),
            "logger": record.name,
        }
        if request_id := getattr(record, "request_id", None):
            line["request_id"] = request_id
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line, separators=(",", ":"))
