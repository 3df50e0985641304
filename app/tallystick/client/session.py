"""The base of the client: runs `ledger.*` calls on a pool or on the caller's connection."""

import copy
import functools
import random
import re
import time
import uuid
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar, Self, TypeVar

import psycopg
from psycopg.pq import TransactionStatus
from psycopg.rows import dict_row
from psycopg.sql import Composable
from psycopg_pool import ConnectionPool

from tallystick.client.pool import Pool
from tallystick.client.values import OMIT, Omit, from_row, load_exactly, to_argument
from tallystick.errors import (
    InvalidArgument,
    LedgerError,
    NotFound,
    TransactionConflict,
    Unavailable,
    from_database,
)

__all__ = ["OMIT", "Omit", "Row", "Session", "from_row"]

T = TypeVar("T")
Row = dict[str, Any]
Params = Sequence[Any] | Mapping[str, Any] | None
Connection = psycopg.Connection[Any]

ISOLATION_LEVELS = ("read committed", "repeatable read", "serializable")
_IS_DISTRIBUTED = """
    SELECT true FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
    WHERE n.nspname = 'ledger_citus' AND c.relname = 'commit_gate'"""
# One snapshot on every Citus node. Commits wait from the lock until the rollback, which gives it up.
_PIN_SNAPSHOT = """
    SAVEPOINT pin; LOCK TABLE ledger_citus.commit_gate IN SHARE MODE; SELECT ledger_citus.pin_snapshot();
    ROLLBACK TO pin; RELEASE pin; SET LOCAL tallystick.one_snapshot = on"""
FIRST_PAUSE_SECONDS = 0.005
LONGEST_PAUSE_SECONDS = 0.5


class _ConnectionLost(Unavailable):
    """The connection broke with a call under way, so its outcome is unknown."""


class Session:
    """Calls the ledger's functions.

    Given a URL or a pool, it is safe to share between threads. Each call is then a transaction of its own,
    repeated up to `retries` times after a deadlock or serialization failure, and after a lost connection
    if repeating it is harmless. `timeout` bounds, in seconds, the wait for a pooled connection.

    Given a connection, calls join the caller's transaction. Nothing is committed and nothing is retried.
    """

    # Besides these, a call is harmless to repeat if it has a key or its function cannot write.
    REPEATABLE: ClassVar[frozenset[str]] = frozenset(
        {"create_account", "create_currency", "post_batch", "run_due_work", "verify"}
    )

    # On Citus these hold up all commits while they run, unless they are given a pinned snapshot.
    WHOLE_LEDGER_READS: ClassVar[frozenset[str]] = frozenset(
        {"verify", "trial_balance", "balance_sheet", "income_statement", "rollup", "fx_position"}
    )

    def __init__(
        self,
        target: str | Connection | ConnectionPool[Any],
        *,
        isolation: str | psycopg.IsolationLevel | None = None,
        retries: int = 30,
        pool_size: int = 10,
        timeout: float = 10,
    ) -> None:
        self._isolation = _isolation_level(isolation)
        self._retries = retries
        self._settings: dict[str, str] = {}
        self._derived = False
        self._source: Connection | Pool
        if isinstance(target, psycopg.Connection):
            if isolation is not None:
                raise InvalidArgument("the caller's connection sets its own isolation level")
            self._source = target
        elif isinstance(target, str | ConnectionPool):
            self._source = Pool(target, pool_size, timeout)
        else:
            raise InvalidArgument("expected a database URL, a psycopg Connection or a ConnectionPool")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the session's own pool. A pool or connection that it was given stays open."""
        if isinstance(self._source, Pool) and not self._derived:
            self._source.close()

    def call(self, function: str, /, **arguments: object) -> Row:
        """The one row of `ledger.function(name => value, ...)`."""
        rows = self.rows(function, **arguments)
        if not rows:
            raise NotFound(f"ledger.{function} found nothing")
        return rows[0]

    def rows(self, function: str, /, **arguments: object) -> list[Row]:
        """Every row of `ledger.function(name => value, ...)`."""
        given = {name: to_argument(name, value) for name, value in arguments.items() if value is not OMIT}
        statement = _call_statement(function, tuple(given))
        if function in self.WHOLE_LEDGER_READS and self._retry(self._may_pin, lambda: True):
            return self._retry(lambda: self._fetch_pinned(statement, list(given.values())), lambda: True)
        return self._retry(
            lambda: self._fetch(statement, list(given.values())),
            lambda: given.get("key") is not None or function in self.REPEATABLE or self._only_reads(function),
        )

    def value(self, function: str, /, **arguments: object) -> Any:
        """The result of a function that returns a single value."""
        return next(iter(self.call(function, **arguments).values()))

    def query(self, sql: str | Composable, params: Params = None, *, repeatable: bool = False) -> list[Row]:
        """The rows of a statement with psycopg placeholders. `repeatable` says it is safe to run twice."""
        return self._retry(lambda: self._fetch(sql, params), lambda: repeatable)

    def stream(
        self, sql: str | Composable, params: Params = None, *, batch_rows: int = 2000
    ) -> Generator[Row, None, None]:
        """The rows of a query, from one snapshot and in bounded memory. Close it if you stop early."""
        with (
            self._connection() as connection,
            self._begin(connection),
            psycopg.ServerCursor(connection, f"ledger_{uuid.uuid4().hex}", row_factory=dict_row) as cursor,
        ):
            load_exactly(cursor)
            cursor.itersize = batch_rows
            _execute(cursor, sql, params)
            try:
                yield from cursor
            except GeneratorExit:
                # Stopping early is no failure: calls made between rows must not be rolled back.
                return

    @contextmanager
    def transaction(
        self, *, isolation: str | psycopg.IsolationLevel | None = None, read_only: bool = False
    ) -> Iterator[Self]:
        """A session whose calls stand or fall together; a savepoint if a transaction is already open.

        A `with` block cannot be run again, so nothing is retried. `run` can.
        """
        with self._connection() as connection, self._begin(connection, isolation, read_only):
            bound = self._derive()
            bound._source, bound._settings, bound._isolation = connection, {}, None
            try:
                yield bound
            finally:
                # The connection goes back to the pool, where a late call would land in a stranger's work.
                bound._source = self._source
            if connection.info.transaction_status == TransactionStatus.INERROR:
                raise LedgerError("the transaction was rolled back, because a call in it failed")

    def run(
        self,
        work: Callable[[Self], T],
        *,
        isolation: str | psycopg.IsolationLevel | None = None,
        read_only: bool = False,
        repeatable: bool = False,
    ) -> T:
        """Run `work` in one transaction, and again after a conflict.

        It is run again after a lost connection only if it is `read_only` or `repeatable`.
        """

        def attempt() -> T:
            with self.transaction(isolation=isolation, read_only=read_only) as session:
                return work(session)

        return self._retry(attempt, lambda: repeatable or read_only)

    def with_settings(self, settings: Mapping[str, str]) -> Self:
        """A session on the same connections that applies SET LOCAL, say of `role`, to each transaction."""
        derived = self._derive()
        derived._settings = {**self._settings, **settings}
        return derived

    def _derive(self) -> Self:
        derived = copy.copy(self)
        derived._derived = True
        return derived

    def _retry(self, attempt: Callable[[], T], repeatable: Callable[[], bool]) -> T:
        for number in range(self._retries if isinstance(self._source, Pool) else 0):
            try:
                return attempt()
            except TransactionConflict:
                pass
            except _ConnectionLost:
                if not repeatable():
                    raise
            time.sleep(
                random.uniform(0, min(LONGEST_PAUSE_SECONDS, FIRST_PAUSE_SECONDS * 2 ** min(number, 16)))
            )
        return attempt()

    def _only_reads(self, function: str) -> bool:
        statement = """SELECT FROM pg_catalog.pg_proc
                       WHERE pronamespace = 'ledger'::regnamespace AND proname = %s AND provolatile <> 'v'"""
        return bool(self.query(statement, [function], repeatable=True))

    def _fetch(self, sql: str | Composable, params: Params) -> list[Row]:
        with self._connection() as connection:
            pooled = isinstance(self._source, Pool)
            if self._settings or self._isolation or (pooled and not connection.autocommit):
                with self._begin(connection):
                    return self._fetch_on(connection, sql, params)
            return self._fetch_on(connection, sql, params)

    def _may_pin(self) -> bool:
        """Whether the ledger is distributed, and the next transaction is this session's to begin."""
        with self._connection() as connection:
            return self._may_pin_on(connection)

    def _may_pin_on(self, connection: Connection) -> bool:
        if connection.info.transaction_status != TransactionStatus.IDLE:
            return False
        if not (connection.autocommit or isinstance(self._source, Pool)):
            return False
        with connection.transaction():
            return bool(self._fetch_on(connection, _IS_DISTRIBUTED, None))

    def _fetch_pinned(self, sql: str | Composable, params: Params) -> list[Row]:
        with self._connection() as connection, self._begin(connection, "repeatable read", read_only=True):
            return self._fetch_on(connection, sql, params)

    def _fetch_on(self, connection: Connection, sql: str | Composable, params: Params) -> list[Row]:
        # Not connection.cursor(): the caller's cursor class may bind parameters in another way.
        with psycopg.Cursor(connection, row_factory=dict_row) as cursor:
            if not (isinstance(self._source, Pool) and self._source.owned):
                load_exactly(cursor)
            _execute(cursor, sql, params)
            return cursor.fetchall() if cursor.description is not None else []

    @contextmanager
    def _connection(self) -> Iterator[Connection]:
        try:
            if not isinstance(self._source, Pool):
                yield self._source
                return
            with self._source.lend() as connection:
                try:
                    yield connection
                except (psycopg.Error, Unavailable) as error:
                    if not connection.broken:
                        raise
                    cause = from_database(error) if isinstance(error, psycopg.Error) else error
                    raise _ConnectionLost(cause.message, sqlstate=cause.sqlstate) from error
        except psycopg.Error as error:
            raise from_database(error) from error

    @contextmanager
    def _begin(
        self,
        connection: Connection,
        isolation: str | psycopg.IsolationLevel | None = None,
        read_only: bool = False,
    ) -> Iterator[None]:
        level = _isolation_level(isolation) or self._isolation
        modes = ([f"ISOLATION LEVEL {level}"] if level else []) + (["READ ONLY"] if read_only else [])
        pin = read_only and level in ISOLATION_LEVELS[1:] and self._may_pin_on(connection)
        with psycopg.Cursor(connection) as cursor:
            idle = connection.info.transaction_status == TransactionStatus.IDLE
            if idle and not connection.autocommit and not isinstance(self._source, Pool):
                # Opens the caller's transaction. Otherwise the block below would be it, and commit it.
                _execute(cursor, f"SET TRANSACTION ISOLATION LEVEL {level}" if level else "SELECT", None)
            with connection.transaction():
                if modes:
                    _execute(cursor, f"SET TRANSACTION {', '.join(modes)}", None)
                if pin:
                    # Unprepared, since preparing a statement would take the snapshot before the lock.
                    cursor.execute(_PIN_SNAPSHOT, prepare=False)
                if self._settings:
                    calls = ", ".join(["pg_catalog.set_config(%s, %s, true)"] * len(self._settings))
                    _execute(cursor, f"SELECT {calls}", [x for pair in self._settings.items() for x in pair])
                yield


def _execute(cursor: psycopg.Cursor[Any], sql: Any, params: Params) -> None:
    try:
        cursor.execute(sql, params)
    except UnicodeEncodeError:
        raise InvalidArgument("an argument holds text that the connection cannot encode") from None


def _isolation_level(level: str | psycopg.IsolationLevel | None) -> str | None:
    if level is None:
        return None
    name = (level if isinstance(level, str) else level.name).lower().replace("_", " ").replace("-", " ")
    if name not in ISOLATION_LEVELS:
        raise InvalidArgument(f"isolation must be one of: {', '.join(ISOLATION_LEVELS)}")
    return name


@functools.lru_cache(maxsize=1024)
def _call_statement(function: str, names: tuple[str, ...]) -> str:
    for name in (function, *names):
        if not re.fullmatch(r"[a-z_][a-z0-9_]*", name):
            raise InvalidArgument(f"{name!r} is not the name of a function or argument")
    arguments = ", ".join(f'"{name}" => %s' for name in names)
    return f'SELECT * FROM ledger."{function}"({arguments})'
