"""What `verify` notices when the owner tampers with holds, escrows and payments, and what postings cost."""

import psycopg
import pytest

DAMAGE = {
    "UPDATE ledger_private.holds SET status = 'voided'": {"hold_state", "reservation"},
    "UPDATE ledger_private.holds SET captured = 0": {"hold_state", "hold_postings", "reservation"},
    "UPDATE ledger_private.holds SET expires_at = '2999-01-01'": {"hold_state", "reservation"},
    "UPDATE ledger_private.escrows SET release_at = '2001-01-01'": {"escrow_state"},
    "UPDATE ledger_private.escrows SET status = 'released', released = amount": {
        "escrow_state",
        "escrow_postings",
        "reservation",
    },
    "UPDATE ledger_private.payments SET status = 'completed'": {
        "payment_state",
        "payment_postings",
        "reservation",
    },
    "DELETE FROM ledger_private.reservations": {"reservation"},
    "INSERT INTO ledger_private.reservations VALUES (1, 987654, 'infinity', 5)": {"reservation"},
    "INSERT INTO ledger_private.holds VALUES (999, NULL, 'voided', 'void', 'alice', 'shop', 'USD', 1, 0)": {
        "hold_state"
    },
    "ALTER TABLE ledger_private.payments DISABLE TRIGGER guard; DELETE FROM ledger_private.payments": {
        "payment_state",
        "reservation",
    },
    "SELECT ledger.set_limits('escrow:USD', NULL, NULL, 'raid');"
    " SELECT ledger.transfer('raid', 'escrow:USD', 'shop', 1)": {"escrow_pool"},
}


def test_verify_names_each_kind_of_damage(books, db):
    books.capture("c", books.hold("h", "alice", "shop", 100).id, 40, final=False)
    books.open_escrow("e", "alice", "shop", 200, fee=20, fee_account="fees")
    books.start_payout("p", "alice", "bank", 300)
    assert books.verify() == []
    for statement, checks in DAMAGE.items():
        with db.transaction(force_rollback=True):
            db.execute(statement)
            found = {name for (name,) in db.execute("SELECT check_name FROM ledger.verify()")}
        assert checks <= found, statement
    for table in ("holds", "escrows", "payments"):
        with pytest.raises(psycopg.Error, match="immutable"):
            db.execute(f"DELETE FROM ledger_private.{table}")


def test_a_posting_reads_no_hold_however_many_the_account_has_had(books, connect):
    books.query("SELECT ledger.hold('open' || n, 'alice', 'shop', 1) FROM generate_series(1, 100) n")
    books.query(
        "SELECT ledger.hold('x' || n, 'alice', 'shop', 1, clock_timestamp()) FROM generate_series(1, 100) n"
    )
    books.transfer("notices the expiry", "alice", "shop", 1)
    fresh = connect(autocommit=False)
    fresh.execute("SELECT ledger.transfer('t', 'alice', 'shop', 1)")
    fresh.execute("SELECT ledger.transfer('backdated', 'alice', 'shop', 1, effective_at => '2020-01-01')")
    scans = dict(
        fresh.execute("SELECT relname, seq_scan + idx_scan FROM pg_stat_xact_user_tables").fetchall()
    )
    assert scans["balances"] > 0
    assert (scans["holds"], scans["reservations"]) == (0, 0)
