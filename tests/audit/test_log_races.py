"""The log, its consumers, the chores and verify, with other connections at work."""

import random
import threading

import psycopg
import pytest

from tests.support import in_background


@pytest.fixture
def books(ledger):
    """Funded wallets and a hot account, all sealed."""
    ledger.create_account("bank", "USD", "asset")
    ledger.create_account("fees", "USD", "revenue", hot=True)
    for name in "abcd":
        ledger.create_account(name, "USD")
        ledger.transfer(f"fund {name}", "bank", name, 10**6)
    ledger.seal()
    return ledger


def transfer(connection, key, debit, credit):
    return connection.execute(
        "SELECT id FROM ledger.transfer(%s, %s, %s, 1)", [key, debit, credit]
    ).fetchone()[0]


def test_a_late_commit_is_sealed_later_and_holds_nothing_up(books, connect, db):
    start = books.log_status().position
    slow, doomed = connect(autocommit=False), connect(autocommit=False)
    late = transfer(slow, "late", "a", "fees")
    transfer(doomed, "doomed", "b", "fees")
    early = transfer(db, "early", "c", "fees")
    books.run_due_work()
    assert [event.id for event in books.events(start)] == [early]
    assert books.verify() == []

    slow.commit()
    doomed.rollback()
    books.run_due_work()
    assert [(event.position - start, event.id) for event in books.events(start)] == [(1, early), (2, late)]
    assert books.verify() == books.verify(start + 1) == []

    # Its id is below those sealed by that position, and it is checked all the same.
    db.execute("ALTER TABLE ledger_private.journal DISABLE TRIGGER guard")
    db.execute("UPDATE ledger_private.journal SET description = 'x' WHERE key = 'late'")
    assert late in [finding.transaction_id for finding in books.verify(start + 1)]


def test_a_second_sealer_neither_waits_nor_seals_twice(books, connect, db):
    transfer(db, "one", "a", "b")
    first, stale = connect("ledger_worker", autocommit=False), connect("ledger_worker", autocommit=False)
    stale.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT 1")
    assert first.execute("SELECT ledger.seal()").fetchone() == (1,)
    transfer(db, "two", "a", "b")
    assert books.seal() == 0
    first.commit()
    with pytest.raises(psycopg.errors.SerializationFailure):
        stale.execute("SELECT ledger.seal()")
    stale.rollback()
    assert books.seal() == 1
    assert books.verify() == []


def test_a_consumer_that_rolls_back_leaves_its_events_for_the_next_reader(books, connect, wait_until_blocked):
    books.create_consumer("mail")
    first, second = connect("ledger_worker", autocommit=False), connect("ledger_worker")
    take = "SELECT position FROM ledger.consume('mail', 2)"
    for end, expected in ((first.rollback, [(1,), (2,)]), (first.commit, [(5,), (6,)])):
        first.execute(take)
        waiting = in_background(lambda: second.execute(take).fetchall())
        wait_until_blocked(second)
        end()
        assert waiting.result() == expected
    assert [(consumer.position, consumer.lag_events) for consumer in books.consumers()] == [(6, 4)]


def test_under_load_verify_is_clean_and_each_commit_is_consumed_once(books, connect):
    start = books.log_status().position
    books.create_consumer("shared", start)
    stop = threading.Event()

    def write(connection, index):
        choices, committed = random.Random(index), []
        for number in range(5000):
            if stop.is_set():
                break
            debit, credit = choices.sample(["a", "b", "c", "d"], 2)
            posted = transfer(connection, f"{index}/{number}", debit, choices.choice([credit, "fees"]))
            stop.wait(choices.random() / 200)
            if choices.random() < 0.2:
                connection.rollback()
            else:
                connection.commit()
                committed.append(posted)
        return committed

    def work(connection):
        taken = []
        while not stop.wait(0.01):
            connection.execute("SELECT ledger.run_due_work()")
            taken += connection.execute("SELECT id FROM ledger.consume('shared', 7)").fetchall()
        return [event_id for (event_id,) in taken]

    writers = [in_background(write, connect("ledger_writer", autocommit=False), index) for index in range(4)]
    workers = [in_background(work, connect("ledger_worker")) for _ in range(2)]
    try:
        for _ in range(3):
            position = books.log_status().position
            assert books.verify() == []
            assert books.verify(position) == []
    finally:
        stop.set()
        committed = [posted for writer in writers for posted in writer.result()]
        taken = [event_id for worker in workers for event_id in worker.result()]
    books.run_due_work()
    taken += [event.id for event in books.consume("shared", 10**6)]
    assert committed
    assert sorted(taken) == sorted(committed)

    events = books.events(0, 10**6)
    assert [event.position for event in events] == list(range(1, start + len(committed) + 1))
    entries = [entry for event in events for entry in event.payload["entries"]]
    for name in "abcd":
        versions = [entry["version"] for entry in entries if entry["account"] == name]
        assert versions == list(range(1, books.balance(name).version + 1))


def add_chore(connection, name, body):
    connection.execute(
        f"""SET ROLE ledger_owner;
            CREATE OR REPLACE FUNCTION ledger_private.chore_{name}() RETURNS integer LANGUAGE plpgsql
            AS $$ BEGIN {body}; RETURN 1; END $$;
            RESET ROLE"""
    )


def test_a_chore_that_fails_or_meets_a_lock_is_undone_and_reported_and_the_rest_go_on(books, connect, db):
    start = books.log_status().position
    add_chore(db, "a_broken", "PERFORM ledger_private.record('test.lost', NULL, NULL); PERFORM 1 / 0")
    add_chore(db, "b_blocked", "PERFORM pg_advisory_xact_lock(42)")
    add_chore(db, "z_sound", "PERFORM ledger_private.record('test.kept', NULL, NULL)")
    holder = connect()
    holder.execute("SELECT pg_advisory_lock(42)")

    assert books.run_due_work() >= 2
    assert [event.type for event in books.events(start) if "test" in event.type] == ["test.kept"]
    failures = [(failure.chore, failure.error_code) for failure in books.chore_failures()]
    assert failures == [("a_broken", "22012"), ("b_blocked", "55P03")]

    holder.execute("SELECT pg_advisory_unlock(42)")
    books.run_due_work()
    assert [(failure.chore, failure.failures) for failure in books.chore_failures()] == [("a_broken", 2)]
