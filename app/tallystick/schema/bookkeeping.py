"""The record of what is installed. It is written in the transaction that does the installing."""

import re
from typing import Any

import psycopg
from yoyo.migrations import get_migration_hash

from tallystick.errors import MigrationError
from tallystick.schema.sources import Script, checksum
from tallystick.version import version

Connection = psycopg.Connection[Any]

# The first three columns are yoyo's own. Its schema keeps the table apart from an application's yoyo.
_TABLES = """
CREATE TABLE IF NOT EXISTS ledger_migrations._yoyo_migration (
    migration_hash text PRIMARY KEY,
    migration_id text NOT NULL,
    applied_at_utc timestamp NOT NULL DEFAULT (now() AT TIME ZONE 'UTC'),
    checksum text
);
CREATE TABLE IF NOT EXISTS ledger_migrations.code (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    checksum text NOT NULL,
    version text NOT NULL,
    installed_at timestamptz NOT NULL DEFAULT now()
);
"""


def create_tables(connection: Connection) -> None:
    connection.execute(_TABLES)


def pending_migrations(connection: Connection, migrations: list[Script]) -> list[Script]:
    """Those not yet applied. Refuses a database whose history is not a part of ours."""
    applied = dict(
        connection.execute("SELECT migration_id, checksum FROM ledger_migrations._yoyo_migration").fetchall()
    )
    if unknown := sorted(applied.keys() - {script.id for script in migrations}):
        raise MigrationError(
            f"the database is newer than this tallystick: it has migration {unknown[-1]}; upgrade tallystick"
        )
    for script in migrations:
        if applied.get(script.id) not in (None, checksum([script])):
            raise MigrationError(f"{script.name} has changed since it was applied to this database")
    return [script for script in migrations if script.id not in applied]


def record_migration(connection: Connection, script: Script) -> None:
    connection.execute(
        """INSERT INTO ledger_migrations._yoyo_migration (migration_hash, migration_id, checksum)
           VALUES (%s, %s, %s)""",
        [get_migration_hash(script.id), script.id, checksum([script])],
    )


def installed_code(connection: Connection) -> str | None:
    """The checksum of the installed code. Refuses code from a later release, which may add no table."""
    row = connection.execute("SELECT checksum, version FROM ledger_migrations.code").fetchone()
    if row is None:
        return None
    if _release(row[1]) > _release(ours := version()):
        raise MigrationError(
            f"the database is newer than this tallystick: it has {row[1]}, not {ours}; upgrade tallystick"
        )
    return str(row[0])


def record_code(connection: Connection, code_checksum: str) -> None:
    connection.execute(
        """INSERT INTO ledger_migrations.code (checksum, version) VALUES (%s, %s)
           ON CONFLICT (only_row) DO UPDATE
           SET checksum = excluded.checksum, version = excluded.version, installed_at = now()""",
        [code_checksum, version()],
    )


def _release(text: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", text)[:3]]
