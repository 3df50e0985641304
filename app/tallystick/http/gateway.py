"""The server's way into the database: pools of a login that can do nothing until it takes a key's role."""

import logging
import random
import time
from collections.abc import Callable
from typing import Any

import psycopg
from psycopg.pq.abc import PGresult
from psycopg_pool import ConnectionPool, PoolTimeout, TooManyRequests

from tallystick.client import Ledger
from tallystick.client.pool import Pool, pool_conninfo
from tallystick.errors import LedgerError, TransactionConflict, Unavailable, from_database
from tallystick.http.pipeline import PipelineConnection, Statement
from tallystick.http.settings import Settings

log = logging.getLogger(__name__)

# Every setting is local to the transaction, so nothing of one caller is left for the next. The call is a
# statement of its own because PostgreSQL checks rights when a statement starts.
_ENTER = b"""
SELECT k.name, set_config('role', 'ledger_' || k.role, true), set_config('statement_timeout', $2, true),
       set_config('lock_timeout', $3, true), set_config('IntervalStyle', 'iso_8601', true)%s
FROM ledger.authenticate($1) k"""
_ENTER_TO_WRITE = _ENTER % b""
_ENTER_TO_READ = _ENTER % b", set_config('transaction_read_only', 'on', true)"
_ATTEMPTS = 8
_SILENCE_SECONDS = 3
_REPLICA_WAIT_SECONDS = 0.25


class _LazyPool(ConnectionPool[Any]):
    """Opens on first use, which under gunicorn is after the fork."""

    _used = False

    def getconn(self, timeout: float | None = None) -> Any:
        if not self._used:
            self.open()
            self._used = True
        return super().getconn(timeout)


class Lane:
    """One pool, and the calls made through it."""

    def __init__(
        self, url: str, size: int, settings: Settings, on_wait: Callable[[float], None], *, name: str
    ) -> None:
        self._on_wait = on_wait
        self._enter = _ENTER_TO_WRITE if name == "write" else _ENTER_TO_READ
        self._lock_timeout = _milliseconds(settings.statement_timeout_seconds)
        self._prepare = settings.prepared_statements
        self._connections = _LazyPool(
            pool_conninfo(url, primary=name != "replica"),
            connection_class=PipelineConnection,
            kwargs={"autocommit": True, "prepare_threshold": None},
            configure=_configure,
            name=name,
            min_size=1,
            max_size=size,
            # Requests that wait hold threads. Some must be left for the other pool.
            max_waiting=max(1, settings.threads // 2),
            # The pool doubles its pause between attempts; starting afresh keeps recovery prompt.
            reconnect_timeout=2,
            open=False,
        )
        self._wait_seconds = _REPLICA_WAIT_SECONDS if name == "replica" else settings.pool_timeout_seconds
        self._pool = Pool(self._connections, size, self._wait_seconds)

    def call(self, secret: bytes, statement: Statement | None, seconds: float) -> list[PGresult]:
        """Authenticate, take the key's role and run the statement. The first result holds the key's name."""
        enter = (self._enter, (secret, _milliseconds(seconds), self._lock_timeout))
        statements = (enter, statement) if statement else (enter,)
        for attempt in range(_ATTEMPTS):
            try:
                return self._run(statements, seconds)
            except TransactionConflict:
                time.sleep(random.uniform(0, 0.005 * 2**attempt))
        return self._run(statements, seconds)

    def client(self) -> Ledger:
        """A client with the rights of the server's own login."""
        return Ledger(self._connections, retries=_ATTEMPTS, timeout=self._wait_seconds)

    def close(self) -> None:
        self._connections.close()

    def _run(self, statements: tuple[Statement, ...], seconds: float) -> list[PGresult]:
        asked = time.perf_counter()
        try:
            with self._pool.lend() as connection:
                self._on_wait(time.perf_counter() - asked)
                assert isinstance(connection, PipelineConnection)
                return self._run_on(connection, statements, seconds + _SILENCE_SECONDS)
        except (PoolTimeout, TooManyRequests):
            self._on_wait(time.perf_counter() - asked)
            raise Unavailable("no database connection is free") from None
        except psycopg.Error as error:
            raise _named(error) from error

    def _run_on(
        self, connection: PipelineConnection, statements: tuple[Statement, ...], seconds: float
    ) -> list[PGresult]:
        try:
            return connection.run_together(statements, self._prepare, seconds)
        except (psycopg.errors.DuplicatePreparedStatement, psycopg.errors.InvalidSqlStatementName):
            # The transaction was rolled back, so it is safe to run again.
            if self._prepare:
                self._prepare = False
                log.warning("the pooler does not track prepared statements; going on without them")
            return connection.run_together(statements, False, seconds)


def _configure(connection: psycopg.Connection[Any]) -> None:
    # Every PgBouncer keeps these two for each client. Any other setting would pass to the next one.
    connection.execute("SET TimeZone = 'UTC'; SET DateStyle = 'ISO'")


def _milliseconds(seconds: float) -> bytes:
    return b"%d" % max(1, seconds * 1000)


def _named(error: psycopg.Error) -> LedgerError:
    named = from_database(error)
    if isinstance(named, Unavailable) and named.sqlstate is None:
        # libpq's text names hosts and users, which are for the operator alone.
        log.warning("lost the database: %s", named.message)
        return Unavailable("the database did not answer; repeat the request")
    return named
