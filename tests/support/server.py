"""The PostgreSQL server of a test run, and the databases on it."""

import os
import tempfile
import uuid
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from urllib.parse import quote, urlencode

import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict

from tallystick.embedded import Cluster
from tallystick.schema import migrate

FAST_SETTINGS = {"fsync": "off", "full_page_writes": "off", "max_connections": 200, "jit": "off"}
_SERVER = pytest.StashKey()


def change_url(url, **changes):
    """A URL with some of its libpq settings, such as dbname, user or password, replaced."""
    settings = {**conninfo_to_dict(url), **changes}
    database = quote(settings.pop("dbname", ""), safe="")
    return f"postgresql:///{database}?{urlencode(settings, quote_via=quote)}"


class Server:
    """Makes and drops test databases through a superuser's URL."""

    def __init__(self, url, stack):
        self.url = url
        self._stack = stack

    @contextmanager
    def database(self, *, migrated=True, options=""):
        """The URL of a new database. Every test database is made here."""
        name = f"tallystick_test_{uuid.uuid4().hex[:16]}"
        template = self._template if migrated else "template0"
        self.execute(f"CREATE DATABASE {name} TEMPLATE {template} {options}")
        try:
            yield change_url(self.url, dbname=name)
        finally:
            self.execute(f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")

    def execute(self, statement):
        with psycopg.connect(self.url, autocommit=True) as connection:
            connection.execute(statement)

    @cached_property
    def _template(self):
        url = self._stack.enter_context(self.database(migrated=False))
        migrate(url)
        return conninfo_to_dict(url)["dbname"]


def wants_citus():
    return os.environ.get("TALLYSTICK_TEST_CITUS") == "1"


def server_of(config):
    """This pytest process's server, started when first needed.

    TALLYSTICK_TEST_DATABASE_URL names an outside server. TALLYSTICK_TEST_BIN_DIR names other PostgreSQL
    programs from which to run a throwaway one. TALLYSTICK_TEST_CITUS=1 makes every ledger a distributed one.
    """
    if _SERVER not in config.stash:
        stack = ExitStack()
        config.add_cleanup(stack.close)
        if wants_citus():
            from tests.support.citus import start_citus

            config.stash[_SERVER] = start_citus(stack)
            return config.stash[_SERVER]
        url = os.environ.get("TALLYSTICK_TEST_DATABASE_URL")
        if not url:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="tallystick-test-")))
            bin_dir = os.environ.get("TALLYSTICK_TEST_BIN_DIR")
            cluster = Cluster(folder / "data", bin_dir=bin_dir, settings=FAST_SETTINGS)
            url = stack.enter_context(cluster).url()
        config.stash[_SERVER] = Server(url, stack)
    return config.stash[_SERVER]
