"""The session carries values exactly, and retries only what it owns and what is safe."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import psycopg
import pytest
from psycopg.rows import namedtuple_row
from psycopg_pool import ConnectionPool

from tallystick import errors
from tallystick.client.session import OMIT, Session, from_row
from tallystick.embedded import free_port
from tests.support import run_together
from tests.support.server import change_url

PROBES = """
CREATE SCHEMA ledger;
CREATE TABLE notes (note text);
CREATE SEQUENCE attempts;
CREATE FUNCTION ledger.echo(INOUT small int = 7, INOUT amount numeric = NULL, INOUT document jsonb = NULL,
    INOUT words text[] = NULL, INOUT moment timestamptz = NULL, INOUT day date = NULL,
    INOUT bytes bytea = NULL, INOUT span interval = NULL, INOUT flag boolean = NULL, INOUT note text = NULL)
    LANGUAGE plpgsql AS 'BEGIN END';
CREATE FUNCTION ledger.flaky(fault text, times int = 1, key text = NULL) RETURNS bigint LANGUAGE plpgsql AS $$
BEGIN
    IF nextval('attempts') > times THEN RETURN currval('attempts'); END IF;
    IF fault = 'hang up' THEN PERFORM pg_terminate_backend(pg_backend_pid()), pg_sleep(60); END IF;
    RAISE 'refused' USING ERRCODE = fault, DETAIL = '{"short": 0.1}';
END $$;
CREATE FUNCTION ledger.flaky_read() RETURNS bigint STABLE LANGUAGE sql
    AS $$ SELECT ledger.flaky('hang up') $$;
"""
INSERT = "INSERT INTO notes VALUES ('x')"


@pytest.fixture(scope="module")
def database_url(server):
    with server.database(migrated=False) as url:
        with psycopg.connect(url) as connection:
            connection.execute(PROBES)
        yield url


@pytest.fixture
def session(database_url, db):
    db.execute("DELETE FROM notes; SELECT setval('attempts', 1, false)")
    with Session(database_url, retries=5) as session:
        yield session


def notes(db):
    return db.execute("SELECT count(*) FROM notes").fetchone()[0]


def test_values_come_back_as_they_went(session, connect):
    values = {
        "small": -3,
        "amount": 10**38 - 1,
        "document": [{"big": 10**37 + 1, "rate": Decimal("0.1000000000000000000001"), "é": None}],
        "moment": datetime(2024, 2, 29, 1, 2, 3, 4, tzinfo=UTC),
        "day": date(2024, 2, 29),
        "bytes": b"\0\xff",
        "span": timedelta(days=-1, microseconds=5),
        "flag": False,
        "note": "'; %s --",
    }
    words = ('a "b"', "c\\,{}", None, "NULL")
    theirs = connect(row_factory=namedtuple_row, cursor_factory=psycopg.RawCursor)
    for caller in (session, Session(theirs)):
        row = caller.call("echo", words=words, **values)
        assert row == {**values, "words": list(words)}
        assert type(row["amount"]) is int
    assert isinstance(theirs.execute("SELECT 1::numeric AS n").fetchone().n, Decimal)


def test_none_is_null_and_omit_is_the_default(session):
    assert session.value("echo", small=None) is None
    assert session.value("echo", small=OMIT) == 7


@pytest.mark.parametrize(
    "arguments",
    [
        {"amount": 1.0},
        {"amount": Decimal("NaN")},
        {"amount": True},
        {"amount": "ten"},
        {"small": 2**40},
        {"document": {"a": [0.5]}},
        {"document": {"a": "\0"}},
        {"document": {"a": "\ud800"}},
        {"note": "a\0"},
        {"note": "\udc80"},
        {"note": object()},
        {"moment": datetime.fromisoformat("2024-01-01T00:00")},
        {'note" => 1); --': 1},
    ],
)
def test_a_bad_value_is_an_invalid_argument(session, arguments):
    with pytest.raises(errors.InvalidArgument):
        session.call("echo", **arguments)


def test_each_sqlstate_has_its_class_and_a_refusal_is_not_retried(session, db):
    states = [f"TS{number:03}" for number in range(1, 20)] + ["42501"]
    for state in states:
        with pytest.raises(errors.BY_SQLSTATE[state]) as failure:
            session.call("flaky", fault=state, times=1000)
        assert (failure.value.sqlstate, failure.value.detail) == (state, {"short": Decimal("0.1")})
    assert db.execute("SELECT last_value FROM attempts").fetchone() == (len(states),)


@pytest.mark.parametrize("fault", ["40001", "40P01", "hang up"])
def test_a_keyed_call_is_retried(session, fault):
    assert session.value("flaky", fault=fault, times=2, key="k") == 3


def test_retries_are_bounded(session):
    with pytest.raises(errors.TransactionConflict):
        session.call("flaky", fault="40001", times=6)


def test_a_lost_write_without_a_key_is_not_repeated(session):
    with pytest.raises(errors.Unavailable):
        session.call("flaky", fault="hang up")


def test_a_lost_read_is_repeated(session):
    assert session.value("flaky_read") == 2


def test_a_connection_that_died_while_idle_fails_no_call(session, db):
    (row,) = session.query("SELECT pg_backend_pid() AS pid")
    db.execute("SELECT pg_terminate_backend(%s, 60000)", [row["pid"]])
    session.query(INSERT)
    assert notes(db) == 1


def test_the_callers_transaction_is_neither_committed_nor_retried(session, connect, db):
    connection = connect(autocommit=False)
    with Session(connection) as theirs:
        with theirs.transaction() as inner:
            inner.query(INSERT)
        assert notes(db) == 0
        with pytest.raises(errors.TransactionConflict):
            theirs.call("flaky", fault="40001", key="k")
    connection.rollback()
    assert notes(db) == 0


def test_a_transaction_with_a_swallowed_error_does_not_seem_to_commit(session, db):
    def work(inner):
        inner.query(INSERT)
        with pytest.raises(errors.InsufficientFunds):
            inner.call("flaky", fault="TS005")

    with pytest.raises(errors.LedgerError, match="rolled back"):
        session.run(work)
    assert notes(db) == 0


def test_racing_serializable_transactions_all_get_through(session, database_url, db):
    def number_a_note(inner):
        (row,) = inner.query("SELECT count(*) FROM notes")
        inner.query("INSERT INTO notes VALUES (%s)", [str(row["count"])])

    with Session(database_url, isolation="serializable") as strict:
        run_together(8, lambda _: strict.run(number_a_note))
    assert db.execute("SELECT count(*), count(DISTINCT note) FROM notes").fetchone() == (8, 8)


def test_settings_end_with_their_transaction(database_url):
    with Session(database_url, pool_size=1) as session:
        assert session.with_settings({"role": "pg_monitor"}).query("SHOW role") == [{"role": "pg_monitor"}]
        assert session.query("SHOW role") == [{"role": "none"}]


def test_the_callers_pool_is_used_and_left_open(session, database_url, db):
    with ConnectionPool(database_url, min_size=1, open=True) as pool:
        with Session(pool) as borrowed:
            borrowed.query(INSERT)
        assert (notes(db), pool.closed) == (1, False)


def test_a_stream_holds_its_connection_only_until_it_is_closed(database_url):
    with Session(database_url, pool_size=1, timeout=1) as session:
        rows = session.stream("SELECT generate_series(1, %s::int)::numeric AS n", [10**9], batch_rows=2)
        assert [next(rows)["n"] for _ in range(3)] == [1, 2, 3]
        with pytest.raises(errors.Unavailable):
            session.query("SELECT")
        rows.close()
        assert session.value("echo") == 7


def test_a_dead_host_is_unavailable_and_the_next_one_is_tried(database_url, db):
    dead = free_port()
    with (
        Session(change_url(database_url, host="127.0.0.1", port=dead)) as session,
        pytest.raises(errors.Unavailable, match="refused"),
    ):
        session.call("echo")
    both = change_url(database_url, host=f"127.0.0.1,{db.info.host}", port=f"{dead},{db.info.port}")
    with Session(both) as session:
        assert session.value("echo") == 7


def test_a_row_fills_a_dataclass_whatever_else_it_holds():
    @dataclass(frozen=True)
    class Receipt:
        id: int

    assert from_row(Receipt, {"id": 1, "added_later": 2}) == Receipt(1)
