"""Runs roles, migrations, code and their bookkeeping as one transaction.

yoyo's own runner commits a migration and records it separately, and guards itself with a lock row. A crash
there leaves a half-recorded upgrade or a lock that nobody holds, so yoyo only supplies the migrations.
"""

import random
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psycopg
import sqlparse

from tallystick.client.pool import pool_conninfo
from tallystick.errors import MigrationError, from_database
from tallystick.schema import bookkeeping
from tallystick.schema.sources import Script, Sources, checksum, read_sources, sql_root

Connection = psycopg.Connection[Any]

# The one-key advisory locks are a space apart from the two-key ones that postings take.
MIGRATION_LOCK = int.from_bytes(b"tallymig")
OLDEST_SERVER = 150000
ATTEMPTS = 30
# Postings queue behind a migration that waits for a table, so it gives way soon and tries again.
LOCK_TIMEOUT = "2s"
_CONTENTION = (psycopg.errors.DeadlockDetected, psycopg.errors.LockNotAvailable)


@dataclass(frozen=True)
class Outcome:
    """What a run changed: the migrations it applied, and whether it installed the code."""

    applied: tuple[str, ...]
    code_installed: bool


def migrate(
    url: str, *, reinstall: bool = False, root: Path | None = None, first: Script | None = None
) -> Outcome:
    """Bring a database up to date, wholly or not at all.

    `reinstall` installs the code even if it is unchanged. `root` holds another db/ and migrations/.
    `first` runs before all else, in the same transaction, as the connecting user.
    """
    sources = read_sources((root or sql_root()).resolve())
    try:
        with psycopg.connect(pool_conninfo(url), autocommit=True, prepare_threshold=None) as connection:
            _check_server(connection)
            connection.isolation_level = psycopg.IsolationLevel.READ_COMMITTED
            for attempt in range(ATTEMPTS):
                try:
                    with connection.transaction():
                        return _install(connection, sources, reinstall, first)
                except _CONTENTION:
                    time.sleep(random.uniform(0, min(2, 0.05 * 2**attempt)))
    except psycopg.Error as error:
        raise from_database(error) from error
    raise MigrationError(f"other sessions kept the ledger's tables locked through {ATTEMPTS} attempts")


def _check_server(connection: Connection) -> None:
    if connection.info.server_version < OLDEST_SERVER:
        version = connection.info.parameter_status("server_version")
        raise MigrationError(f"the ledger needs PostgreSQL 15 or later, and the server is {version}")
    if (encoding := connection.info.parameter_status("server_encoding")) != "UTF8":
        raise MigrationError(
            f"the database's encoding is {encoding}, and the ledger needs UTF8; "
            "make one with CREATE DATABASE name ENCODING 'UTF8' TEMPLATE template0"
        )


def _install(connection: Connection, sources: Sources, reinstall: bool, first: Script | None) -> Outcome:
    connection.execute(
        """SET LOCAL search_path = pg_catalog, pg_temp; SET LOCAL check_function_bodies = off;
           SET LOCAL standard_conforming_strings = on; SET LOCAL statement_timeout = 0;
           SET LOCAL lock_timeout = 0"""
    )
    connection.execute("SELECT pg_advisory_xact_lock(%s)", [MIGRATION_LOCK])
    connection.execute("SELECT set_config('lock_timeout', %s, true)", [LOCK_TIMEOUT])
    # One connection to each Citus worker, so that later statements there see what earlier ones made.
    _set_for_citus(connection, "multi_shard_modify_mode", "sequential")
    if first is not None:
        _run(connection, first)
    _run(connection, sources.roles)
    connection.execute("SET LOCAL ROLE ledger_owner")
    distributed = is_distributed(connection)
    # Migrations change the shards too. Code stays on the coordinator, unless it sends itself to the workers.
    _set_for_citus(connection, "enable_ddl_propagation", "on" if distributed else "off")
    bookkeeping.create_tables(connection)
    installed = bookkeeping.installed_code(connection)
    pending = bookkeeping.pending_migrations(connection, sources.migrations)
    for script in pending:
        _run(connection, script)
        bookkeeping.record_migration(connection, script)
    code_checksum = checksum(sources.code)
    install_code = reinstall or bool(pending) or installed != code_checksum
    if install_code:
        _set_for_citus(connection, "enable_ddl_propagation", "off")
        for script in sources.code:
            if distributed or not script.needs_citus:
                _run(connection, script)
        bookkeeping.record_code(connection, code_checksum)
    return Outcome(tuple(script.id for script in pending), install_code)


def is_distributed(connection: Connection) -> bool:
    return connection.execute("SELECT WHERE to_regclass('ledger_citus.commit_gate') IS NOT NULL").rowcount > 0


def _set_for_citus(connection: Connection, name: str, value: str) -> None:
    statement = "SELECT set_config(%s, %s, true) FROM pg_extension WHERE extname = 'citus'"
    connection.execute(statement, [f"citus.{name}", value])


def _run(connection: Connection, script: Script) -> None:
    try:
        with connection.transaction():
            connection.execute(script.text.encode())
    except _CONTENTION:
        raise
    except psycopg.Error as error:
        if connection.broken:
            raise
        line = script.text.count("\n", 0, _failure_offset(connection, script, error)) + 1
        diag = error.diag
        reason = "; ".join(filter(None, [diag.message_primary, diag.message_detail, diag.message_hint]))
        raise MigrationError(
            f"{script.name}:{line}: {reason}", {"file": script.name, "line": line}, sqlstate=error.sqlstate
        ) from error


def _failure_offset(connection: Connection, script: Script, error: psycopg.Error) -> int:
    """Where a script failed. PostgreSQL places only parse errors; others are found by stepping through."""
    if error.diag.statement_position:
        return int(error.diag.statement_position) - 1
    end = 0
    for statement in sqlparse.split(script.text):
        start = script.text.index(statement, end)
        end = start + len(statement)
        try:
            connection.execute(statement.encode())
        except psycopg.Error:
            for line in statement.splitlines(keepends=True):
                if line.strip() and not line.lstrip().startswith("--"):
                    break
                start += len(line)
            return start
    return 0
