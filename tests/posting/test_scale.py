"""Work that must not grow with the ledger, counted in rows read and never in time."""

from tests.support.reads import rows_read_by


def test_opening_and_using_an_account_reads_no_more_rows_among_many(db):
    def cost(name):
        return [
            rows_read_by(db, "SELECT ledger.create_account(%s, 'USD', hot => true)", name),
            rows_read_by(db, "SELECT ledger.transfer(%s, 'bank', %s, 1)", name, name),
            rows_read_by(db, "SELECT ledger.balance(%s)", name),
            rows_read_by(db, "SELECT ledger.balance('bank')"),
        ]

    db.execute("SELECT ledger.create_account('bank', 'USD', 'asset')")
    db.execute("ANALYZE")
    # A helper keeps one plan for all its callers, so another goes first.
    db.execute("SELECT ledger.lock_accounts('{bank}') FROM generate_series(1, 8)")
    # Plans are cached here, while every table is tiny, and the statistics are never brought up to date.
    *_, among_few = [cost(f"early:{n}") for n in range(8)]
    db.execute(
        """WITH opened AS (
               INSERT INTO ledger_private.accounts (created_at, sign, hot, name, currency, kind)
               SELECT now(), -1, false, 'crowd:' || n, 'USD', 'liability' FROM generate_series(1, 100000) n
               RETURNING id)
           INSERT INTO ledger_private.balances (account_id, hot) SELECT id, false FROM opened"""
    )
    assert cost("late") == among_few
    assert all(among_few)


def spend(db, key):
    db.execute("SELECT ledger.capture(%s, (ledger.hold(%s, 'bank', 'shop', 5)).id)", [f"{key}:c", f"{key}:h"])
    db.execute("SELECT ledger.reverse(%s, (ledger.transfer(%s, 'bank', 'shop', 5)).id)", [f"{key}:r", key])
    db.execute("SELECT FROM ledger.balance('shop'), ledger.history('shop')")


def test_everyday_calls_are_not_planned_anew_each_time(db):
    db.execute("SELECT ledger.create_account('bank', 'USD', 'asset', min_balance => NULL)")
    db.execute("SELECT ledger.create_account('shop', 'USD')")
    db.execute("SELECT ledger.create_account('crowd:' || n, 'USD') FROM generate_series(1, 2000) n")
    db.execute("ANALYZE")
    plans = []
    db.add_notice_handler(lambda notice: plans.append(notice.context))
    for n in range(8):
        spend(db, f"warm:{n}")
    db.execute("SET client_min_messages = log; SET debug_print_plan = on")
    spend(db, "again")
    # Only the test's own statements, which have no context.
    assert set(plans) == {None}
