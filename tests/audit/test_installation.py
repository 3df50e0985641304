"""verify compares the code, the triggers and the grants with what was installed."""

import os
import subprocess

import psycopg
import pytest

from tallystick import Ledger
from tallystick.embedded import Cluster
from tallystick.schema import migrate
from tests.support.programs import DEBIAN_BIN_DIR, ROOT
from tests.support.server import FAST_SETTINGS

PLANTED_FUNCTION = "CREATE FUNCTION ledger_private.extra() RETURNS int LANGUAGE sql AS 'SELECT 1'"
ALTERED_VIEW = """CREATE OR REPLACE VIEW ledger.currencies AS
                  SELECT code, scale FROM ledger_private.currencies WHERE code <> 'USD'"""
ALTERED_BODY = """CREATE OR REPLACE FUNCTION ledger_private.is_key(key text) RETURNS boolean
                  LANGUAGE sql IMMUTABLE AS 'SELECT true'"""

# Predefined roles stand in for a DBA's own, because a new role would span the server.
ACTS = [
    ("ALTER TABLE ledger_private.entries_07 DISABLE TRIGGER guard", "trigger", "entries_07"),
    ("ALTER TABLE ledger_private.journal ENABLE TRIGGER guard", "trigger", "switched off"),
    ("DROP TRIGGER guard ON ledger_private.log_blocks", "trigger", "is missing"),
    (ALTERED_BODY, "function", "is_key"),
    ("ALTER FUNCTION ledger.transfer RESET search_path", "function", "ledger.transfer"),
    ("DROP FUNCTION ledger_private.verify_chains", "function", "verify_chains"),
    ("DROP FUNCTION ledger_private.verify_installation", "check_failed", "verify_installation"),
    (PLANTED_FUNCTION, "function", "was not made by a migration"),
    (ALTERED_VIEW, "view", "ledger.currencies"),
    ("GRANT EXECUTE ON FUNCTION ledger.transfer TO ledger_reader", "grant", "to ledger_reader"),
    ("REVOKE SELECT ON ledger.entries FROM ledger_reader", "grant", "is missing"),
    ("GRANT SELECT ON ledger.entries TO PUBLIC", "grant", "to PUBLIC"),
    ("GRANT UPDATE (balance) ON ledger_private.balances TO pg_monitor", "grant", "column balance"),
    ("ALTER FUNCTION ledger.transfer OWNER TO pg_monitor", "owner", "ledger.transfer"),
    ("ALTER FUNCTION ledger_private.verify_access OWNER TO pg_monitor", "check_failed", "verify_access"),
    ("ALTER TABLE ledger_private.journal ENABLE ROW LEVEL SECURITY", "table", "row-level"),
    ("CREATE RULE r AS ON INSERT TO ledger_private.outbox DO INSTEAD NOTHING", "table", "rule"),
    ("GRANT ledger_writer TO ledger_auditor", "role", "member of ledger_writer"),
    ("GRANT ledger_reader TO ledger_writer WITH ADMIN OPTION", "role", "other options"),
    ("ALTER ROLE ledger_gateway INHERIT", "role", "INHERIT"),
]


def findings(connection):
    return connection.execute("SELECT check_name, detail FROM ledger.verify()").fetchall()


def test_each_change_to_the_installation_is_named(db):
    inherited = ("GRANT ledger_admin TO ledger_gateway WITH INHERIT TRUE", "role", "other options")
    for act, check, words in [*ACTS, inherited] if db.info.server_version >= 160000 else ACTS:
        with db.transaction(force_rollback=True):
            db.execute(act)
            found = findings(db)
        assert any(name == check and words in detail for name, detail in found), (act, found)


def test_a_dbas_own_grants_and_views_are_not_findings(db):
    db.execute(
        """GRANT USAGE ON SCHEMA ledger TO pg_monitor; GRANT SELECT ON ledger.accounts TO pg_monitor;
           GRANT EXECUTE ON FUNCTION ledger.balance TO pg_monitor;
           CREATE VIEW public.mine AS SELECT name FROM ledger.accounts"""
    )
    assert findings(db) == []


def test_a_migration_repairs_what_it_installs_and_adopts_nothing_else(db, database_url):
    db.execute(
        f"""SET ROLE ledger_owner; {PLANTED_FUNCTION}; {ALTERED_BODY}; {ALTERED_VIEW};
            GRANT SELECT ON ledger_private.journal TO pg_monitor, ledger_reader;
            ALTER TABLE ledger_private.journal DISABLE TRIGGER guard;
            CREATE TRIGGER extra BEFORE UPDATE ON ledger_private.balances
                FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger();
            RESET ROLE"""
    )
    for _ in range(2):
        migrate(database_url, reinstall=True)
        assert sorted(findings(db)) == [
            ("function", "function ledger_private.extra() was not made by a migration"),
            ("grant", "grant SELECT on ledger_private.journal to pg_monitor is never made by a migration"),
            ("trigger", "trigger extra on ledger_private.balances was not made by a migration"),
        ]


@pytest.mark.parametrize("source", ["same version", "PostgreSQL 15"])
def test_the_log_and_verify_survive_dump_and_restore(source, tmp_path, small_books, require):
    own = os.environ.get("TALLYSTICK_TEST_BIN_DIR")
    if source == "PostgreSQL 15":
        require(str(DEBIAN_BIN_DIR / "postgres"))
    old_programs, new_programs = (DEBIAN_BIN_DIR, None) if source == "PostgreSQL 15" else (own, own)
    with (
        Cluster(tmp_path / "old", bin_dir=old_programs, settings=FAST_SETTINGS) as old,
        Cluster(tmp_path / "new", bin_dir=new_programs, settings=FAST_SETTINGS) as new,
    ):
        # Neither side has a superuser at work, as on a managed server.
        for cluster in (old, new):
            with psycopg.connect(cluster.url(), autocommit=True) as connection:
                connection.execute("CREATE ROLE deployer LOGIN CREATEROLE")
                connection.execute("CREATE DATABASE books OWNER deployer")
        old_url, new_url = (cluster.url("books", user="deployer") for cluster in (old, new))
        migrate(old_url)
        with psycopg.connect(old_url, autocommit=True) as connection:
            connection.execute(small_books)
        with Ledger(old_url) as ledger:
            ledger.create_consumer("mail", after=3)
            before = ledger.events()
            assert ledger.verify() == []

        with psycopg.connect(new_url, autocommit=True) as connection:
            connection.execute((ROOT / "db" / "roles.sql").read_text())
            connection.execute("DROP SCHEMA ledger, ledger_private, ledger_migrations")
            connection.execute("GRANT CREATE ON DATABASE books TO ledger_owner")
        dump = tmp_path / "books.dump"
        subprocess.run([old.bin_dir / "pg_dump", "-Fc", "-f", dump, old_url], check=True)
        subprocess.run([new.bin_dir / "pg_restore", "--exit-on-error", "-d", new_url, dump], check=True)

        with Ledger(new_url) as ledger:
            assert ledger.verify() == []
            assert ledger.events() == before
            assert ledger.consume("mail", 1)[0].position == 4
            fresh = ledger.transfer("after", "bank", "alice", 1)
            assert ledger.seal() == 3
            events = ledger.events()
            assert [event.position for event in events] == list(range(1, len(before) + 4))
            assert fresh.id == events[-1].id > max(event.id for event in events[:-1])
            assert ledger.verify() == []
            ledger.query(ALTERED_VIEW)
            assert [finding.check_name for finding in ledger.verify()] == ["view"]
