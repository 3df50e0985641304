"""A Citus coordinator and two workers on loopback, and distributed databases on them."""

import os
import secrets
import tempfile
import uuid
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict

from tallystick.embedded import Cluster, free_port
from tallystick.schema.distribution import distribute
from tests.support.concurrency import run_together
from tests.support.programs import DEBIAN_BIN_DIR
from tests.support.server import FAST_SETTINGS, Server, change_url, wants_citus

SETTINGS = {
    **FAST_SETTINGS,
    "shared_preload_libraries": "citus",
    "max_prepared_transactions": 400,
    "max_locks_per_transaction": 512,
    "citus.node_conninfo": "sslmode=disable",
    "citus.recover_2pc_interval": "500ms",
    "citus.enable_statistics_collection": "off",
}
_TWO_USERS = "Citus lets no transaction reach a shard both as the superuser and as ledger_owner"
_SCANS = "it counts scans on the coordinator, and the rows are on the workers"
NOT_ON_CITUS = {
    "tests/posting/test_scale.py::test_everyday_calls_are_not_planned_anew_each_time": (
        "Citus plans a call for its shard"
    ),
    "tests/posting/test_races.py::test_one_transaction_makes_20000_transfers_over_20000_accounts": (
        "40,000 calls in a row take minutes of round trips"
    ),
    "db/tests/core/immutability.sql::immutability": f"{_TWO_USERS}; tests/citus checks the guards",
    "tests/holds/test_hold_audit.py::test_verify_names_each_kind_of_damage": _TWO_USERS,
    "tests/holds/test_hold_audit.py::test_a_posting_reads_no_hold_however_many_the_account_has_had": _SCANS,
}


def pytest_collection_modifyitems(items):
    for item in items:
        if wants_citus() and item.nodeid in NOT_ON_CITUS:
            item.add_marker(pytest.mark.skip(reason=NOT_ON_CITUS[item.nodeid]))


class CitusServer(Server):
    """Its migrated databases are distributed. The others are on every node, ready to be."""

    def __init__(self, coordinator, workers, stack):
        super().__init__(coordinator.url(tcp=False), stack)
        self.coordinator, self.workers = coordinator, workers
        self.addresses = [("127.0.0.1", worker.port) for worker in workers]
        self.password = secrets.token_hex(16)
        self.on_every_node("postgres", f"ALTER ROLE postgres PASSWORD '{self.password}'")

    def on_every_node(self, database, *statements):
        nodes = [self.coordinator, *self.workers]

        def run(index):
            with psycopg.connect(nodes[index].url(database, tcp=False), autocommit=True) as connection:
                for statement in statements:
                    connection.execute(statement)

        run_together(len(nodes), run)

    @contextmanager
    def database(self, *, migrated=True, options=""):
        name = f"tallystick_test_{uuid.uuid4().hex[:16]}"
        url = change_url(self.url, dbname=name)
        template = self._template if migrated else "template0"
        self.on_every_node("postgres", f"CREATE DATABASE {name} TEMPLATE {template} {options}")
        try:
            if not migrated:
                self.on_every_node(
                    name,
                    "CREATE EXTENSION citus",
                    f"INSERT INTO pg_dist_authinfo VALUES (0, 'postgres', 'password={self.password}')",
                )
            else:
                # Citus would copy a test's own views to the workers, which lack the ledger's types.
                self.execute(f"ALTER DATABASE {name} SET citus.enable_ddl_propagation = off")
            yield url
        finally:
            drop = f"DROP DATABASE IF EXISTS {name} WITH (FORCE)"
            try:
                self.on_every_node("postgres", drop)
            except psycopg.errors.ObjectInUse:
                # Citus's background processes connect at any moment, also after FORCE has ended the others.
                self.on_every_node("postgres", drop)

    @cached_property
    def _template(self):
        url = self._stack.enter_context(self.database(migrated=False))
        distribute(url, self.addresses, password=self.password)
        name = conninfo_to_dict(url)["dbname"]
        # Citus keeps a background process in each database, and a template may have no session.
        self.on_every_node(
            "postgres",
            f"ALTER DATABASE {name} ALLOW_CONNECTIONS false",
            f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = '{name}'",
        )
        return name


def start_citus(stack):
    """Starts the three servers until `stack` closes. Skips, in CI too, when PostgreSQL lacks Citus."""
    bin_dir = Path(os.environ.get("TALLYSTICK_TEST_BIN_DIR") or DEBIAN_BIN_DIR)
    if not any(bin_dir.parent.glob("lib/**/citus.so")):
        pytest.skip(f"the PostgreSQL in {bin_dir} does not have the Citus extension")
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="tallystick-citus-")))
    nodes = []
    for name in ("coordinator", "worker1", "worker2"):
        node = Cluster(folder / name, bin_dir=bin_dir, settings=SETTINGS, port=free_port())
        nodes.append(stack.enter_context(node))
    return CitusServer(nodes[0], nodes[1:], stack)
