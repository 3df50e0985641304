"""Connections to the ledger's database: their settings, and the pool that lends them."""

import select
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from psycopg_pool import ConnectionPool

from tallystick.client.values import load_exactly
from tallystick.conninfo import normalize_url
from tallystick.errors import Unavailable

# A machine that vanishes closes no connection. Without these, a call to it waits for hours.
_DEAD_SERVER_DEFAULTS = {
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 30_000,
}
_READ_ONLY = psycopg.errors.ReadOnlySqlTransaction.sqlstate


def pool_conninfo(url: str, *, primary: bool = True) -> str:
    """A libpq string that notices a dead server, and picks the `primary` among several hosts."""
    settings: dict[str, Any] = {**_DEAD_SERVER_DEFAULTS, **conninfo_to_dict(normalize_url(url))}
    if primary and any("," in str(settings.get(name, "")) for name in ("host", "hostaddr")):
        settings.setdefault("target_session_attrs", "read-write")
    return make_conninfo("", **settings)


class Pool:
    """Lends live connections, from a psycopg pool that it is given or from one of its own."""

    def __init__(self, target: str | ConnectionPool[Any], size: int, timeout_seconds: float) -> None:
        self._timeout_seconds = timeout_seconds
        self._opening = threading.Lock()
        self.owned = self._unopened = isinstance(target, str)
        if not isinstance(target, str):
            self._pool = target
            return
        self._conninfo = pool_conninfo(target)
        self._pool = ConnectionPool(
            self._conninfo,
            # A prepared statement belongs to one server connection, which PgBouncer swaps at will.
            kwargs={"autocommit": True, "prepare_threshold": None},
            configure=load_exactly,
            min_size=1,
            max_size=size,
            # The pool doubles its pause between attempts; starting afresh keeps recovery prompt.
            reconnect_timeout=timeout_seconds,
            open=False,
        )

    @contextmanager
    def lend(self) -> Iterator[psycopg.Connection[Any]]:
        if self._unopened:
            self._open()
        connection = self._pool.getconn(self._timeout_seconds)
        while _hung_up(connection):
            self._pool.putconn(connection)
            connection = self._pool.getconn(self._timeout_seconds)
        # PostgreSQL reports success when a commit's wait for the standby is cancelled, and only warns.
        # The warning's text depends on the server's language; the name of its source does not.
        sources: list[str | None] = []

        def note(warning: psycopg.errors.Diagnostic) -> None:
            sources.append(warning.source_function)

        connection.add_notice_handler(note)
        try:
            yield connection
        except (psycopg.Error, Unavailable) as error:
            if error.sqlstate == _READ_ONLY and connection.info.parameter_status("in_hot_standby") == "on":
                # A name or a load balancer led to a standby. By now it may lead to the primary.
                connection.close()
            raise
        finally:
            connection.remove_notice_handler(note)
            self._pool.putconn(connection)
        if "SyncRepWaitForLSN" in sources:
            raise Unavailable("the primary committed, but its standby has not confirmed it; repeat the call")

    def close(self) -> None:
        if self.owned:
            self._unopened = False
            self._pool.close()

    def _open(self) -> None:
        # The pool would report a wrong password or host only as a time-out, and late.
        psycopg.connect(self._conninfo).close()
        with self._opening:
            if self._unopened:
                self._pool.open()
                self._unopened = False


def _hung_up(connection: psycopg.Connection[Any]) -> bool:
    """An idle connection has nothing to read, so only one that does costs a round trip to check."""
    try:
        poller = select.poll()
        poller.register(connection.fileno(), select.POLLIN)
        if poller.poll(0):
            ConnectionPool.check_connection(connection)
    except psycopg.OperationalError:
        connection.close()
    return connection.closed
