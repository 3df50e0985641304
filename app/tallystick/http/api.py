"""Answers a declared route: who asks, what they ask, one call, its answer."""

import hashlib
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from wsgiref.types import WSGIEnvironment

from psycopg.pq.abc import PGresult

from tallystick import exact_json
from tallystick.client import Ledger
from tallystick.errors import NotFound, NotInstalled, Unauthenticated, Unavailable
from tallystick.http.amounts import as_strings
from tallystick.http.cache import BalanceCache
from tallystick.http.catalog import Catalog
from tallystick.http.cursors import make_cursor
from tallystick.http.endpoint import Endpoint, parameter
from tallystick.http.gateway import Lane
from tallystick.http.limits import RateLimiter
from tallystick.http.metrics import Metrics
from tallystick.http.reading import Asked, bearer_secret, read_body, read_request
from tallystick.http.redis_link import RedisLink
from tallystick.http.route import Custom, Route, all_routes
from tallystick.http.settings import Settings

REPLAYED_HEADER = "Idempotent-Replayed"
SOURCE_HEADER = "Tallystick-Source"
_POLL_SECONDS = 0.1
_REPLICA_REST_SECONDS = 2

Headers = list[tuple[str, str]]


@dataclass(frozen=True, slots=True)
class Caller:
    name: str
    digest: str


class Api:
    """What the requests of one process share."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.routes = all_routes()
        self.metrics = Metrics()
        self.stopping: Callable[[], bool] = lambda: False
        self.reads = self._lane("read", settings.database_url, settings.read_pool_size)
        self.writes = self._lane("write", settings.database_url, settings.write_pool_size)
        self._replica = None
        if settings.replica_url:
            self._replica = self._lane("replica", settings.replica_url, settings.read_pool_size)
        self._replica_rests_until = 0.0
        self._redis = RedisLink(settings.redis_url) if settings.redis_url else None
        self._cache = BalanceCache(self._redis) if self._redis else None
        self._limiter = None
        if settings.rate_limit:
            self._limiter = RateLimiter(settings.rate_limit, settings.rate_burst, self._redis)
        self._long_polls = threading.BoundedSemaphore(max(1, settings.threads // 4))
        self._callers: dict[str, Caller] = {}
        self._catalog: Catalog | None = None
        self._endpoints: dict[tuple[str, str], Endpoint] = {}

    def close(self) -> None:
        for resource in (self.reads, self.writes, self._replica, self._redis):
            if resource:
                resource.close()

    def catalog(self) -> Catalog:
        if self._catalog is None:
            self._catalog = Catalog(self.reads.client())
        return self._catalog

    def endpoint(self, route: Route) -> Endpoint:
        endpoint = self._endpoints.get((route.method, route.path))
        if endpoint is None:
            try:
                endpoint = self._endpoints[route.method, route.path] = Endpoint(route, self.catalog())
            except NotInstalled:
                # Read again next time: the migration may have run by then.
                self._catalog = None
                raise
        return endpoint

    def ledger_for(self, secret: str, *, writes: bool = True, slow: bool = False) -> Ledger:
        limits = {
            "statement_timeout": f"{self._seconds(slow) * 1000:.0f}",
            "lock_timeout": f"{self._seconds(False) * 1000:.0f}",
        }
        return (self.writes if writes else self.reads).client().acting_as(secret).with_settings(limits)

    def admit(self, environ: WSGIEnvironment) -> tuple[bytes, Caller]:
        """Turn a stranger away before any of the body is read, and hold a key to its rate.

        Remembering a key spares only this early look. PostgreSQL checks the key again with every call.
        """
        secret = bearer_secret(environ)
        digest = _digest(secret)
        caller = self._callers.get(digest)
        if caller is None:
            (entered,) = self.reads.call(secret, None, self._seconds(False))
            caller = self._callers[digest] = Caller(_cell(entered, 0, 0).decode(), digest)
        environ["tallystick.api_key"] = caller.name
        self.throttle(secret)
        return secret, caller

    def throttle(self, secret: bytes) -> None:
        """Count one request against a key's rate, or raise RateLimited."""
        if self._limiter:
            self._limiter.admit(_digest(secret))

    def answer(self, route: Route, environ: WSGIEnvironment, path: dict[str, str]) -> tuple[bytes, Headers]:
        secret, caller = self.admit(environ)
        endpoint = self.endpoint(route)
        asked = read_request(endpoint, environ, path)
        try:
            if isinstance(route, Custom):
                body, headers = self._run_handler(route, secret, asked, environ)
            elif endpoint.writes:
                body, headers = self._write(endpoint, secret, asked)
            else:
                body, source = self._read(endpoint, secret, caller, asked)
                headers = [(SOURCE_HEADER, source)]
        except Unauthenticated:
            self._callers.pop(caller.digest, None)
            raise
        if endpoint.writes and self._cache:
            self._cache.forget(asked.fields[name] for name in route.touches)
        return (as_strings(body, endpoint.counters) if asked.amounts_as_strings else body), headers

    def _run_handler(
        self, route: Custom, secret: bytes, asked: Asked, environ: WSGIEnvironment
    ) -> tuple[bytes, Headers]:
        ledger = self.ledger_for(secret.decode(), writes=route.method == "POST", slow=route.slow)
        result = route.handler(ledger, asked.fields, read_body(environ) if route.upload else b"")
        return exact_json.dumps({"data": result} if isinstance(result, list) else result).encode(), []

    def _write(self, endpoint: Endpoint, secret: bytes, asked: Asked) -> tuple[bytes, Headers]:
        rows = self._call(self.writes, endpoint, secret, asked.fields)
        replayed = rows.ntuples and all(rows.get_value(row, 1) == b"t" for row in range(rows.ntuples))
        return _shape(endpoint, rows, asked), [(REPLAYED_HEADER, "true")] if replayed else []

    def _read(self, endpoint: Endpoint, secret: bytes, caller: Caller, asked: Asked) -> tuple[bytes, str]:
        def read(lane: Lane = self.reads) -> bytes:
            return _shape(endpoint, self._await_rows(lane, endpoint, secret, asked), asked)

        if not asked.allow_stale:
            return read(), "primary"
        if self._cache and endpoint.route.cached_by:
            body, cached = self._cache.fetch(asked.fields[endpoint.route.cached_by], caller.digest, read)
            return body, "cache" if cached else "primary"
        if self._replica and time.monotonic() >= self._replica_rests_until:
            try:
                return read(self._replica), "replica"
            except Unauthenticated:
                # The key may be newer than the replica.
                pass
            except (Unavailable, NotInstalled):
                self._replica_rests_until = time.monotonic() + _REPLICA_REST_SECONDS
        return read(), "primary"

    def _await_rows(self, lane: Lane, endpoint: Endpoint, secret: bytes, asked: Asked) -> PGresult:
        """A long poll holds no connection between its looks."""
        rows = self._call(lane, endpoint, secret, asked.fields)
        if rows.ntuples or not asked.wait_seconds:
            return rows
        if not self._long_polls.acquire(blocking=False):
            raise Unavailable("too many requests are waiting for events")
        try:
            deadline = time.monotonic() + asked.wait_seconds
            while not rows.ntuples and time.monotonic() < deadline and not self.stopping():
                time.sleep(_POLL_SECONDS)
                rows = self._call(lane, endpoint, secret, asked.fields)
        finally:
            self._long_polls.release()
        return rows

    def _call(self, lane: Lane, endpoint: Endpoint, secret: bytes, fields: dict[str, Any]) -> PGresult:
        statement = endpoint.statement(tuple(fields)), [parameter(*field) for field in fields.items()]
        return lane.call(secret, statement, self._seconds(endpoint.route.slow))[1]

    def _seconds(self, slow: bool) -> float:
        return self.settings.report_timeout_seconds if slow else self.settings.statement_timeout_seconds

    def _lane(self, name: str, url: str, size: int) -> Lane:
        return Lane(url, size, self.settings, self.metrics.pool_wait(name), name=name)


def _digest(secret: bytes) -> str:
    return hashlib.blake2s(secret).hexdigest()


def _cell(rows: PGresult, row: int, column: int) -> bytes:
    return rows.get_value(row, column) or b""


def _shape(endpoint: Endpoint, rows: PGresult, asked: Asked) -> bytes:
    count, page = rows.ntuples, endpoint.route.page
    if not endpoint.many:
        if not count:
            raise NotFound("there is no such object")
        return _cell(rows, 0, 0)
    data = b",".join([_cell(rows, row, 0) for row in range(count)])
    if page is None:
        return b'{"data":[%s]}' % data
    cursor = b"null"
    if page.follows or count >= asked.fields["max_rows"]:
        position = {page.argument: [_cell(rows, count - 1, 1).decode()]} if count else {}
        cursor = b'"%s"' % make_cursor(endpoint.route.function, asked.query | position)
    return b'{"data":[%s],"next_cursor":%s}' % (data, cursor)
