"""The fixtures that every test may use."""

import subprocess
import uuid

import psycopg
import pytest
from psycopg import sql

from tests.support import concurrency, programs
from tests.support.server import change_url, server_of


@pytest.fixture(scope="session")
def server(pytestconfig):
    """`with server.database() as url` makes a database for a fixture of wider scope."""
    return server_of(pytestconfig)


@pytest.fixture
def database_url(server):
    """A fresh database with the ledger installed."""
    with server.database() as url:
        yield url


@pytest.fixture
def empty_database_url(server):
    with server.database(migrated=False) as url:
        yield url


@pytest.fixture
def connect(database_url):
    """Opens connections to the test's database, in autocommit unless told otherwise, and closes them."""
    opened = []

    def connect(role=None, *, autocommit=True, **options):
        connection = psycopg.connect(database_url, autocommit=True, **options)
        opened.append(connection)
        if role is not None:
            connection.execute(sql.SQL("SET ROLE {}").format(sql.Identifier(role)))
        connection.autocommit = autocommit
        return connection

    yield connect
    for connection in opened:
        connection.close()


@pytest.fixture
def db(connect):
    """A superuser's connection, in autocommit."""
    return connect()


@pytest.fixture
def login_url(server, database_url):
    """Makes a login that is a member of the given roles and no more, and returns its URL."""
    names = []

    def login_url(*roles):
        name, password = f"test_login_{uuid.uuid4().hex[:12]}", uuid.uuid4().hex
        membership = f"IN ROLE {', '.join(roles)}" if roles else ""
        server.execute(f"CREATE ROLE {name} LOGIN PASSWORD '{password}' {membership}")
        names.append(name)
        return change_url(database_url, user=name, password=password)

    yield login_url
    for name in names:
        with psycopg.connect(database_url, autocommit=True) as connection:
            connection.execute(f"DROP OWNED BY {name}; DROP ROLE {name}")


@pytest.fixture
def ledger(database_url):
    from tallystick import Ledger

    with Ledger(database_url) as client:
        yield client


@pytest.fixture
def cli(database_url, tmp_path):
    """Runs `tallystick` as a process on the test's database, and returns the CompletedProcess."""

    def cli(*arguments, env=None, check=False, **options):
        variables = {"TALLYSTICK_DATABASE_URL": database_url, "TALLYSTICK_DATA_DIR": tmp_path / "embedded"}
        done = subprocess.run(
            [*programs.TALLYSTICK, *map(str, arguments)],
            env=programs.cli_environment(**{**variables, **(env or {})}),
            capture_output=True,
            **{"encoding": "utf-8", "timeout": concurrency.PATIENCE_SECONDS, **options},
        )
        assert not check or done.returncode == 0, done.stderr
        return done

    return cli


@pytest.fixture
def race(connect):
    """`race(50, work)` releases `work(connection, index)` on 50 connections at once; returns the results."""

    def race(count, work, *, return_exceptions=False, **options):
        connections = [connect(**options) for _ in range(count)]
        try:
            return concurrency.run_together(
                count, lambda index: work(connections[index], index), return_exceptions=return_exceptions
            )
        finally:
            for connection in connections:
                connection.close()

    return race


@pytest.fixture(scope="session")
def shared():
    """The folder of real books and statements beside the checkout."""
    folder = programs.ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("../shared is absent")
    return folder


@pytest.fixture(scope="session")
def require():
    return programs.require


@pytest.fixture(scope="session")
def wait_until_blocked():
    return concurrency.wait_until_blocked
