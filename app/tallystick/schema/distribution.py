"""Spreads a ledger over Citus workers, by running the scripts in db/distribute/."""

from collections.abc import Sequence
from dataclasses import dataclass

import psycopg

from tallystick.conninfo import normalize_url
from tallystick.errors import MigrationError, from_database
from tallystick.schema.install import Connection, is_distributed, migrate
from tallystick.schema.sources import read_script, sql_root

OLDEST_CITUS = 13
_PLACEMENT = """
    SELECT n.nodename, n.nodeport, count(s.shardid) FROM pg_dist_node n
    LEFT JOIN (pg_dist_placement p JOIN pg_dist_shard s USING (shardid))
           ON p.groupid = n.groupid AND s.logicalrelid = 'ledger_citus.probes'::regclass
    WHERE n.noderole = 'primary' AND n.shouldhaveshards GROUP BY 1, 2 ORDER BY 1, 2"""


@dataclass(frozen=True)
class Distribution:
    """Whether this run moved the ledger, and how many shards each HOST:PORT holds."""

    moved: bool
    shards: dict[str, int]


def distribute(url: str, workers: Sequence[tuple[str, int]] = (), *, password: str = "") -> Distribution:
    """Add the workers and distribute the ledger, which is first brought up to date. Safe to repeat.

    `password` becomes that of ledger_owner on the workers, where the ledger's functions log in.
    """
    root = sql_root()
    scripts = [read_script(root, path) for path in sorted(root.glob("db/distribute/*.sql"))]
    *preparations, move, guard_shards = scripts
    try:
        with psycopg.connect(normalize_url(url), autocommit=True, prepare_threshold=None) as connection:
            _check_coordinator(connection)
            migrate(url)
            for host, port in workers:
                _add_worker(connection, host, port)
            connection.execute("SELECT set_config('tallystick.shard_password', %s, false)", [password])
            for script in preparations:
                connection.execute(script.text.encode())
            moved = not is_distributed(connection)
            if moved:
                migrate(url, reinstall=True, first=move)
            connection.execute(guard_shards.text.encode())
            placement = connection.execute(_PLACEMENT)
            return Distribution(moved, {f"{host}:{port}": count for host, port, count in placement})
    except psycopg.Error as error:
        raise from_database(error) from error


def _check_coordinator(connection: Connection) -> None:
    def holds(condition: str) -> bool:
        return connection.execute(f"SELECT WHERE {condition}".encode()).rowcount > 0

    if not holds("EXISTS (SELECT FROM pg_available_extensions WHERE name = 'citus')"):
        raise MigrationError("this server does not have the Citus extension")
    if not holds("current_setting('is_superuser')::boolean"):
        raise MigrationError("distributing a ledger needs a superuser")
    if not holds("current_setting('shared_preload_libraries') ~ 'citus'"):
        raise MigrationError("Citus is not loaded; put it first in shared_preload_libraries and restart")
    connection.execute("CREATE EXTENSION IF NOT EXISTS citus")
    if not holds(f"split_part(current_setting('citus.version'), '.', 1)::integer >= {OLDEST_CITUS}"):
        raise MigrationError(f"the ledger needs Citus {OLDEST_CITUS} or later")
    if not holds("(SELECT groupid FROM pg_dist_local_group) = 0"):
        raise MigrationError("this server is a Citus worker; connect to the coordinator")


def _add_worker(connection: Connection, host: str, port: int) -> None:
    try:
        connection.execute("SELECT citus_add_node(%s, %s)", [host, port])
    except psycopg.Error as error:
        raise MigrationError(
            f"cannot add the worker {host}:{port}: {error.diag.message_primary or error}; "
            f"it needs a database named {connection.info.dbname} that has Citus and admits this user"
        ) from error
