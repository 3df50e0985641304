"""Finding transactions by time, on a journal too long for a walk down its ids."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.support.reads import rows_read_by

START = datetime(2020, 1, 1, tzinfo=UTC)
COUNT = 150_000
COLUMNS = {"posted": "posted_at", "effective": "effective_at"}


def minute(number):
    return START + timedelta(minutes=number)


@pytest.fixture
def journal(db):
    """A row a minute. Some are backdated, some are no transaction, and once the clock stepped back."""
    db.execute(
        """INSERT INTO ledger_private.journal (id, posted_at, effective_at, entry_count, kind, actor, hash)
           SELECT 1000 + n, %(start)s + (CASE n WHEN 140000 THEN 505 ELSE n END) * interval '1 minute',
                  CASE WHEN n %% 30000 = 0 THEN %(start)s + interval '510 minutes' END,
                  CASE WHEN n %% 7 = 1 THEN 0 ELSE 2 END, 'post', 'test', ''
           FROM generate_series(1, %(count)s) n""",
        {"start": START, "count": COUNT},
    )
    db.execute("VACUUM ANALYZE ledger_private.journal")


def test_pages_of_a_period_hold_what_a_plain_filter_finds(ledger, db, journal):
    for axis, column in COLUMNS.items():
        for first, end in ((500, 620), (None, 90), (COUNT - 70, None), (510, 511), (-9, 0), (620, 500)):
            since, before = (None if bound is None else minute(bound) for bound in (first, end))
            expected = db.execute(
                f"""SELECT id FROM ledger.transactions WHERE ({column} < %s) IS NOT TRUE
                    AND ({column} >= %s) IS NOT TRUE ORDER BY id DESC""",
                [since, before],
            ).fetchall()
            found, filters = [], {f"{axis}_from": since, f"{axis}_before": before, "max_rows": 25}
            while page := ledger.find_transactions(before_id=found[-1] if found else None, **filters):
                found += [row.id for row in page]
            assert found == [id for (id,) in expected]


def test_an_old_period_is_found_without_reading_all_that_came_since(db, journal):
    search = "SELECT FROM ledger.find_transactions(posted_from => %s, posted_before => %s)"
    assert 0 < rows_read_by(db, search, minute(500), minute(520)) < COUNT / 4


def test_a_key_limited_to_a_branch_gets_full_pages_of_a_period(books, wallet):
    for name in ("mine", "theirs"):
        wallet(name)
    mine = []
    for number in range(4):
        mine.insert(0, books.transfer(f"mine {number}", "bank", "mine", 1).id)
        for other in range(3):
            books.transfer(f"theirs {number} {other}", "bank", "theirs", 1)
    limited = books.acting_as(books.create_api_key("limited", "reader", read_branches=["mine"]).secret)
    for size in (3, 9):
        page = limited.find_transactions(posted_from=START, max_rows=size)
        assert [row.id for row in page] == mine[:size]
