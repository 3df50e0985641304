"""Closing a period against postings on other connections."""

from datetime import UTC, datetime

import psycopg
import pytest

from tallystick import InvalidState, Ledger, PeriodClosed, TransactionConflict
from tests.support import in_background, wait_until

YEAR_END = datetime(2024, 1, 1, tzinfo=UTC)
DECEMBER = datetime(2023, 12, 15, tzinfo=UTC)


@pytest.fixture(autouse=True)
def accounts(ledger):
    ledger.create_account("bank", "USD", "asset", hot=True)
    ledger.create_account("sales", "USD", "revenue", hot=True)
    ledger.create_account("till", "USD", "asset")


def recorded(ledger, period):
    return {line.account: line.balance for line in ledger.period_balances(period.id)}


def now(db):
    return db.execute("SELECT clock_timestamp()").fetchone()[0]


def start_closing(db, connection, closed_before):
    """Returns the close's Future once it is waiting for postings in flight."""
    closing = in_background(Ledger(connection).close_period, closed_before)
    asleep = "SELECT 1 FROM pg_stat_activity WHERE pid = %s AND wait_event = 'PgSleep'"
    pid = connection.info.backend_pid
    wait_until(lambda: closing.done() or db.execute(asleep, [pid]).fetchone(), "the close to wait")
    assert not closing.done()
    return closing


def test_close_waits_for_a_backdated_posting_and_records_it(ledger, connect, db):
    poster = connect(autocommit=False)
    Ledger(poster).transfer("late", "till", "sales", 5, effective_at=DECEMBER)
    closing = start_closing(db, connect("ledger_finance"), YEAR_END)
    poster.commit()
    assert recorded(ledger, closing.result()) == {"till": 5, "sales": 5}


def test_close_waits_for_an_undated_posting_while_others_go_on(ledger, connect, db):
    poster = connect(autocommit=False)
    Ledger(poster).transfer("in flight", "bank", "sales", 5)
    closing = start_closing(db, connect("ledger_finance"), now(db))
    ledger.transfer("after the end", "bank", "sales", 100)
    Ledger(poster).transfer("dated", "bank", "sales", 2, effective_at=DECEMBER)
    poster.commit()
    assert recorded(ledger, closing.result()) == {"bank": 7, "sales": 7}
    assert db.execute("SELECT * FROM ledger.verify()").fetchall() == []


@pytest.mark.parametrize(
    ("isolation", "error"),
    [
        (psycopg.IsolationLevel.READ_COMMITTED, PeriodClosed),
        (psycopg.IsolationLevel.REPEATABLE_READ, TransactionConflict),
    ],
)
def test_a_backdated_posting_behind_a_close_is_refused(ledger, connect, wait_until_blocked, isolation, error):
    closer, poster = connect(autocommit=False), connect(autocommit=False)
    poster.isolation_level = isolation
    Ledger(closer).close_period(YEAR_END)
    posting = in_background(Ledger(poster).transfer, "late", "till", "sales", 5, effective_at=DECEMBER)
    wait_until_blocked(poster)
    closer.commit()
    assert isinstance(posting.exception(), error)
    assert ledger.balance("till").posted == 0


def test_in_a_storm_each_posting_is_recorded_or_refused(ledger, race, db):
    def work(connection, index):
        client = Ledger(connection)
        for turn in range(20):
            if index == 0 and turn == 5:
                return client.close_period(now(connection))
            try:
                client.transfer(
                    f"{index}/{turn}", "bank", "sales", 1, effective_at=DECEMBER if index % 2 else None
                )
            except PeriodClosed:
                return None
        return None

    period = race(7, work)[0]
    before = "SELECT count(*) FROM ledger.transactions WHERE effective_at < %s"
    (count,) = db.execute(before, [period.closed_before]).fetchone()
    assert recorded(ledger, period) == {"bank": count, "sales": count}


def test_close_refuses_an_old_snapshot(database_url):
    with Ledger(database_url, isolation="repeatable read") as strict, pytest.raises(InvalidState):
        strict.close_period(YEAR_END)


def test_close_gives_up_on_a_posting_that_never_ends(ledger, connect):
    poster = connect(autocommit=False)
    Ledger(poster).transfer("stuck", "bank", "sales", 5)
    with pytest.raises(InvalidState) as refusal:
        ledger.with_settings({"lock_timeout": "50ms"}).close_period(YEAR_END)
    assert str(poster.info.backend_pid) in str(refusal.value)
    assert ledger.periods() == []


def test_close_notices_a_posting_that_waits_for_the_closer(connect, wait_until_blocked):
    closer, poster = connect(autocommit=False), connect(autocommit=False)
    Ledger(closer).transfer("closing entry", "till", "sales", 1)
    Ledger(poster).transfer("first", "bank", "sales", 1)
    second = in_background(Ledger(poster).transfer, "second", "till", "sales", 1)
    wait_until_blocked(poster)
    with pytest.raises(TransactionConflict):
        Ledger(closer).close_period(YEAR_END)
    closer.rollback()
    assert not second.result().replayed
