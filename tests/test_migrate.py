"""`migrate` installs everything or nothing, whoever runs it and whatever runs beside it."""

import os
import shutil
import subprocess
import sys

import psycopg
import pytest
import yoyo

from tallystick.embedded import Cluster
from tallystick.errors import InvalidArgument, MigrationError
from tallystick.schema import Outcome, install, migrate, sql_root
from tests.support import in_background, run_together, wait_until
from tests.support.server import FAST_SETTINGS, change_url

UNCHANGED = Outcome(applied=(), code_installed=False)
ANSWER = "CREATE OR REPLACE FUNCTION ledger.answer() RETURNS int LANGUAGE sql AS 'SELECT {}';"
WAITING = (
    "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
)


def write(root, name, text):
    (root / name).parent.mkdir(parents=True, exist_ok=True)
    (root / name).write_text(text)


def scalar(url, query):
    with psycopg.connect(url) as connection:
        return connection.execute(query).fetchone()[0]


@pytest.fixture
def url(empty_database_url):
    return empty_database_url


@pytest.fixture
def root(tmp_path):
    """A small schema with the real roles."""
    folder = tmp_path / "sql [1]"
    write(folder, "db/roles.sql", (sql_root() / "db/roles.sql").read_text())
    write(folder, "migrations/0001_first.sql", "CREATE TABLE ledger_private.first (a int);")
    write(folder, "db/functions/answer.sql", ANSWER.format(1))
    return folder


@pytest.fixture
def bare_server(tmp_path):
    """A server on which the roles do not exist yet, and a login there that may create them."""
    bin_dir = os.environ.get("TALLYSTICK_TEST_BIN_DIR")
    with Cluster(tmp_path / "data", bin_dir=bin_dir, settings=FAST_SETTINGS) as cluster:
        with psycopg.connect(cluster.url(), autocommit=True) as connection:
            connection.execute("CREATE ROLE deployer LOGIN CREATEROLE; CREATE ROLE plain LOGIN")
            for name, owner in [("one", "deployer"), ("two", "deployer"), ("three", "plain")]:
                connection.execute(f"CREATE DATABASE {name} OWNER {owner}")
        yield cluster


def test_the_ledger_installs_once_and_its_code_can_be_reinstalled(url):
    outcomes = run_together(3, lambda _: migrate(url))
    assert outcomes.count(UNCHANGED) == 2
    assert migrate(url, reinstall=True) == Outcome(applied=(), code_installed=True)


def test_changed_code_is_installed_and_dependent_views_survive(url, root):
    migrate(url, root=root)
    with psycopg.connect(url) as connection:
        connection.execute("CREATE VIEW mine AS SELECT ledger.answer()")
    write(root, "db/functions/answer.sql", ANSWER.format(2))
    assert migrate(url, root=root) == Outcome(applied=(), code_installed=True)
    assert scalar(url, "TABLE mine") == 2


def test_code_runs_in_its_order_as_the_owner(url, root):
    order = ["functions/common/z", "views/a/b", "views/c", "functions/a", "triggers/a", "install/a"]
    write(root, "migrations/0002_log.sql", "CREATE TABLE ledger.log (n serial, who text, what text);")
    for name in order:
        write(root, f"db/{name}.sql", f"INSERT INTO ledger.log (who, what) VALUES (current_user, '{name}');")
    migrate(url, root=root)
    ran = scalar(url, "SELECT array_agg(what ORDER BY n) FROM ledger.log WHERE who = 'ledger_owner'")
    assert ran == order


@pytest.mark.parametrize("fault", ["SELEC 1;", "SELECT 1 / 0;", "DROP TABLE ledger.absent;"])
def test_a_failure_names_its_file_and_line_and_leaves_nothing(url, root, fault):
    write(root, "db/views/bad.sql", f"-- é€\nCREATE TABLE ledger.fine ();\n\n-- why\n{fault}\n")
    with pytest.raises(MigrationError) as failure:
        migrate(url, root=root)
    assert failure.value.detail == {"file": "db/views/bad.sql", "line": 5}
    assert scalar(url, "SELECT count(*) FROM pg_namespace WHERE nspname LIKE 'ledger%'") == 0


def test_a_killed_run_leaves_nothing_in_the_way(url, root):
    write(root, "migrations/0002_wait.sql", "SELECT pg_advisory_xact_lock(7);")
    program = (
        "import pathlib, sys, tallystick.schema as s; s.migrate(sys.argv[1], root=pathlib.Path(sys.argv[2]))"
    )
    with psycopg.connect(url) as blocker:
        blocker.execute("SELECT pg_advisory_xact_lock(7)")
        with subprocess.Popen([sys.executable, "-c", program, url, root]) as process:
            wait_until(lambda: scalar(url, WAITING))
            process.kill()
    assert migrate(url, root=root).applied == ("0001_first", "0002_wait")


def test_a_run_gives_way_to_a_busy_table_and_tries_again(url, root, monkeypatch):
    monkeypatch.setattr(install, "LOCK_TIMEOUT", "200ms")
    migrate(url, root=root)
    write(root, "migrations/0002_wider.sql", "ALTER TABLE ledger_private.first ADD b int;")
    with psycopg.connect(url) as busy:
        busy.execute("TABLE ledger_private.first")
        upgrade = in_background(migrate, url, root=root)
        wait_until(lambda: scalar(url, WAITING))
        assert scalar(url, "SELECT count(*) FROM ledger_private.first") == 0
    assert upgrade.result().applied == ("0002_wider",)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ("INSERT INTO ledger_migrations._yoyo_migration VALUES ('x', '9999_future')", "newer"),
        ("UPDATE ledger_migrations.code SET version = '999.0.0'", "newer"),
        ("UPDATE ledger_migrations._yoyo_migration SET checksum = 'other'", "has changed"),
    ],
)
def test_a_database_with_another_history_is_refused(url, root, change, reason):
    migrate(url, root=root)
    scalar(url, f"{change} RETURNING 1")
    with pytest.raises(MigrationError, match=reason):
        migrate(url, root=root)


def test_finding_no_migrations_is_an_error(url, root):
    shutil.rmtree(root / "migrations")
    with pytest.raises(MigrationError, match="no migrations"):
        migrate(url, root=root)


def test_a_database_that_is_not_utf8_is_refused(server):
    libc = "ENCODING 'SQL_ASCII' LOCALE_PROVIDER libc LOCALE 'C'"
    with server.database(migrated=False, options=libc) as url, pytest.raises(MigrationError, match="UTF8"):
        migrate(url)


def test_an_applications_own_ledger_schema_is_not_taken_over(url):
    with psycopg.connect(url) as connection:
        connection.execute("CREATE SCHEMA ledger")
    with pytest.raises(MigrationError, match="already exists"):
        migrate(url)


def test_urls_with_a_driver_and_libpq_strings_are_accepted(url, root):
    migrate(url.replace("postgresql:", "postgresql+psycopg:"), root=root)
    assert migrate(url.replace("postgresql:", "postgres:"), root=root) == UNCHANGED
    assert migrate(psycopg.conninfo.make_conninfo(url, application_name="x"), root=root) == UNCHANGED
    with pytest.raises(InvalidArgument) as failure:
        migrate("postgresql//me:secret@localhost/books")
    assert "secret" not in str(failure.value)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_an_applications_own_yoyo_carries_on_beside_ours(url, root, tmp_path):
    def apply_theirs(name, text):
        write(tmp_path, f"theirs/{name}.sql", text)
        backend = yoyo.get_backend(url.replace("postgresql:", "postgresql+psycopg:"))
        with backend.connection, backend.lock():
            backend.apply_migrations(backend.to_apply(yoyo.read_migrations(str(tmp_path / "theirs"))))

    apply_theirs("0001_first", "CREATE TABLE accounts (id int);")
    assert migrate(url, root=root).applied == ("0001_first",)
    apply_theirs("0002_more", "INSERT INTO accounts VALUES (1);")
    assert migrate(url, root=root) == UNCHANGED
    assert scalar(url, "SELECT count(*) FROM accounts") == 1
    assert scalar(url, "SELECT count(*) FROM public._yoyo_migration") == 2


def test_createrole_is_enough_even_for_two_databases_at_once(bare_server):
    with pytest.raises(MigrationError, match="CREATEROLE"):
        migrate(bare_server.url("three", user="plain"))
    urls = [bare_server.url(name, user="deployer") for name in ("one", "two")]
    assert all(outcome.applied for outcome in run_together(2, lambda index: migrate(urls[index])))
    assert migrate(urls[0], reinstall=True).applied == ()
    assert scalar(urls[0], "SELECT pg_has_role('ledger_admin', 'USAGE')")
    with pytest.raises(MigrationError, match="GRANT ledger_owner TO plain"):
        migrate(change_url(urls[0], user="plain", dbname="three"))


def test_the_gateway_can_take_an_api_role_but_inherits_none(login_url):
    with psycopg.connect(login_url("ledger_gateway"), autocommit=True) as connection:
        for role in ("reader", "writer", "finance", "auditor", "admin"):
            connection.execute("RESET ROLE")
            assert connection.execute(f"SELECT pg_has_role('ledger_{role}', 'USAGE')").fetchone() == (False,)
            connection.execute(f"SET ROLE ledger_{role}")
        for role in ("owner", "worker"):
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                connection.execute(f"SET ROLE ledger_{role}")
