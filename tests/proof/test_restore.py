import io

import psycopg
import pytest

from tallystick import InvalidState, Ledger, LedgerError, NotFound, PermissionDenied
from tallystick.proof import ProofError, make_checkpoint, restore, verify_against
from tests.support import in_background
from tests.support.books import edited, exported


def body(export):
    return export.splitlines()[1:-1]


def test_a_restored_ledger_is_the_same_and_goes_on(ledger, db, ids, key, target, target_url, monkeypatch):
    monkeypatch.setattr("tallystick.proof.restoring.BATCH_BYTES", 3000)
    checkpoint = make_checkpoint(ledger, key)
    db.execute("""
        SELECT ledger.create_consumer('relay');
        SELECT ledger.advance_consumer('relay', 3);
        SELECT ledger.close_period('2020-01-01Z', 'year end');
        SELECT ledger.freeze_account('wallets:carol', 'court order');
        SELECT ledger.set_limits('wallets:bob', -5, 1e20, 'overdraft');
        SELECT ledger.create_account('clearing', 'USD', 'asset', NULL);
        SELECT ledger.capture('part', id, 4, false) FROM ledger.hold('hold', 'wallets:bob', 'fees', 10);
        SELECT ledger.open_escrow('escrow', 'wallets:bob', 'wallets:alice', 20);
        SELECT ledger.start_payout('payout', 'wallets:bob', 'clearing', 30);
        SELECT ledger.set_rate('USD', 'EUR', 0.9100);
        SELECT ledger.create_source('statement', 'bank');
        SELECT ledger.import_statement('statement', '[{"date": "2026-03-02", "amount": 1}]');
        SELECT ledger.reconcile('statement');
        SELECT ledger.transfer('unsealed', 'bank', 'fees', 1);""")
    with db.transaction(force_rollback=True):
        burnt = db.execute("SELECT id FROM ledger.transfer('rolled back', 'bank', 'fees', 1)").fetchone()[0]
    export = exported(ledger)

    restore(target.with_settings({"role": "ledger_admin"}), io.BytesIO(export), [checkpoint])

    assert body(exported(target)) == body(export)
    assert target.transfer("t3", "bank", "wallets:alice", 103).id == ids["t3"]
    assert target.transfer("next", "bank", "wallets:alice", 1).id > burnt
    target.create_account("new", "USD")
    target.query("SELECT ledger.capture('rest', id, 6) FROM ledger.holds WHERE key = 'hold'")
    assert target.query("SELECT status FROM ledger.holds WHERE key = 'hold'") == [{"status": "captured"}]
    target.rows("run_due_work")
    assert make_checkpoint(target, key, previous=checkpoint).position > checkpoint.position
    assert verify_against(target, [checkpoint]).findings == target.rows("verify") == []


def test_a_refused_restore_leaves_the_ledger_empty(ledger, ids, target):
    export, empty = exported(ledger), body(exported(target))

    def replaced(old, new):
        return edited(export.replace(old, new, 1), lambda lines: None)

    secrets = [["table", "api_keys", ["name"]], ["row", ["mine"]]]
    for damaged, error, reason in [
        (b"".join(export.splitlines(keepends=True)[:-1]), ProofError, "cut short"),
        (replaced(b'"-104"', b'"-105"'), ProofError, f"row {ids['t4']}"),
        (replaced(b'"-infinity"', b'"2020-01-01"'), InvalidState, "would not verify"),
        (replaced(b'"closed_before"', b'"from_the_future"'), NotFound, "upgrade"),
        (replaced(b'"-infinity"', b'"soon"'), LedgerError, "soon"),
        (edited(export, lambda lines: lines.extend(secrets)), NotFound, "api_keys"),
    ]:
        with pytest.raises(error, match=reason):
            restore(target, io.BytesIO(damaged))
        assert body(exported(target)) == empty


def test_only_an_admin_restores_and_only_into_an_empty_ledger(ledger, ids, target):
    export = exported(ledger)
    with pytest.raises(InvalidState, match="not empty"):
        restore(ledger, io.BytesIO(export))
    with pytest.raises(PermissionDenied):
        restore(target.with_settings({"role": "ledger_auditor"}), io.BytesIO(export))
    assert body(exported(ledger)) == body(export)


def test_an_unfinished_restore_cannot_commit(connect):
    admin = connect("ledger_admin", autocommit=False)
    for trick in (
        "SELECT",
        "SAVEPOINT s; SELECT ledger.finish_restore(); SET CONSTRAINTS ALL IMMEDIATE; ROLLBACK TO s",
    ):
        admin.execute("SELECT ledger.begin_restore()")
        admin.execute(trick)
        with pytest.raises(psycopg.Error, match="finish_restore"):
            admin.commit()
    admin.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
    with pytest.raises(psycopg.Error, match="READ COMMITTED"):
        admin.execute("SELECT ledger.begin_restore()")


def test_a_restore_waits_for_a_first_account_in_flight_and_then_refuses(connect, wait_until_blocked):
    first, admin = connect(autocommit=False), connect("ledger_admin")
    first.execute("SELECT ledger.create_account('bank', 'USD')")
    restoring = in_background(lambda: admin.execute("SELECT ledger.begin_restore()"))
    wait_until_blocked(admin)
    first.commit()
    with pytest.raises(psycopg.Error, match="not empty"):
        restoring.result()


def test_new_tables_travel_and_an_export_restores_into_a_later_schema(db, ledger, target_url):
    schema = """SET ROLE ledger_owner;
        CREATE TABLE ledger_private.zones (id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, name text);
        CREATE TABLE ledger_private.areas (zone int REFERENCES ledger_private.zones, tags text[], data jsonb,
                                           span interval, twice int GENERATED ALWAYS AS (zone * 2) STORED);
        INSERT INTO ledger_private.zones (name) VALUES ('seeded');"""
    db.execute(f"""{schema}
        CREATE TABLE ledger_private.passwords AS SELECT 'swordfish' AS word;
        COMMENT ON TABLE ledger_private.passwords IS 'Not exported: secret.';
        UPDATE ledger_private.zones SET name = 'renamed';
        INSERT INTO ledger_private.zones (name) VALUES ('');
        INSERT INTO ledger_private.areas VALUES (2, '{{"a,b", NULL}}', 'null', '-1 day 2 seconds'),
                                                (2, NULL, NULL, NULL);""")
    export = exported(ledger)
    assert b"swordfish" not in export

    with psycopg.connect(target_url, autocommit=True) as later, Ledger(target_url) as target:
        later.execute(f"""{schema}
            ALTER TABLE ledger_private.zones ADD colour text NOT NULL DEFAULT 'red';
            CREATE TABLE ledger_private.newer AS SELECT 1 AS seed;
            SELECT ledger_private.write_manifest();""")
        restore(target, io.BytesIO(export))
        later.execute("INSERT INTO ledger_private.zones (name) VALUES ('next')")
        zones = later.execute("SELECT * FROM ledger_private.zones ORDER BY id").fetchall()
        assert zones == [(1, "renamed", "red"), (2, "", "red"), (3, "next", "red")]
        areas = "SELECT a::text FROM ledger_private.areas a ORDER BY 1"
        assert later.execute(areas).fetchall() == db.execute(areas).fetchall()
