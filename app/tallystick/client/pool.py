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


class Pool:
    """Lends live connections, from a psycopg pool that it is given or from one of its own."""

    def __init__(self, target: str | ConnectionPool[Any], size: int, timeout_seconds: float) -> None:
        self._timeout_seconds = timeout_seconds
        self._opening = threading.Lock()
        self.owned = self._unopened = isinstance(target, str)
        if not isinstance(target, str):
            self._pool = target
            return
        self._conninfo = normalize_url(target)
        settings = conninfo_to_dict(self._conninfo)
        if "," in str(settings.get("host", "")) and "target_session_attrs" not in settings:
            self._conninfo = make_conninfo(self._conninfo, target_session_attrs="read-write")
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
        try:
            yield connection
        finally:
            self._pool.putconn(connection)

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
