"""Many real connections at once, at each isolation level."""

from collections import Counter

import pytest

from tallystick import IdempotencyConflict, InsufficientFunds, Ledger, OverReversal
from tallystick.client.posting import Receipt
from tests.support import run_together

LEVELS = ["read committed", "repeatable read", "serializable"]


@pytest.fixture(params=LEVELS)
def crowd(request, database_url):
    """Runs `work(client, index)` on 50 threads. READ COMMITTED gets no retry, so a deadlock would show."""
    retries = 0 if request.param == "read committed" else 1000
    with Ledger(database_url, isolation=request.param, retries=retries, pool_size=50, timeout=100) as client:
        writer = client.with_settings({"role": "ledger_writer"})
        yield lambda work: run_together(50, lambda index: work(writer, index), return_exceptions=True)


def kinds(results):
    return Counter(type(result) for result in results)


@pytest.mark.parametrize("hot", [False, True])
def test_fifty_spenders_never_overdraw_one_wallet(books, wallet, crowd, hot):
    wallet("shared", 1000, hot=hot)
    wallet("shop", hot=hot)
    results = crowd(lambda client, n: client.transfer(f"spend {n}", "shared", "shop", 70))
    assert kinds(results) == {Receipt: 14, InsufficientFunds: 36}
    assert (books.balance("shared").posted, books.balance("shop").posted) == (20, 980)


def test_fifty_retries_post_once_though_the_first_empties_the_wallet(books, wallet, crowd):
    wallet("alice", 100)
    results = crowd(lambda client, n: client.transfer("once", "alice", "bank", 100))
    assert kinds(results) == {Receipt: 50}
    assert len({(receipt.id, receipt.posted_at) for receipt in results}) == 1
    assert sum(not receipt.replayed for receipt in results) == 1
    assert books.balance("alice").version == 2


def test_one_key_posts_once_when_no_account_is_locked(books, wallet, crowd):
    wallet("source", min_balance=None, hot=True)
    wallet("sink", hot=True)

    def batch(client, n):
        items = [
            {"key": key, "debit": "source", "credit": "sink", "amount": 1} for key in (f"own {n}", "shared")
        ]
        return client.post_batch(items)[1] if n % 2 else client.transfer("shared", "source", "sink", 1)

    results = crowd(batch)
    assert len({result.id for result in results}) == 1
    assert books.balance("sink").posted == 26


def test_one_key_on_different_accounts_moves_money_once(books, wallet, crowd):
    for n in range(100):
        wallet(f"w{n}", min_balance=None)
    results = crowd(lambda client, n: client.transfer("contested", f"w{n}", f"w{n + 50}", 5))
    assert kinds(results) == {Receipt: 1, IdempotencyConflict: 49}


def test_opposing_postings_of_every_shape_never_deadlock(books, wallet, crowd):
    names = [f"w{n}" for n in range(40)]
    for name in names:
        wallet(name, 1000, hot=name == "w2")

    def work(client, n):
        a, b = ("w0", "w1", "w2")[n % 3], ("w0", "w1", "w2")[(n + 1 + n // 3 % 2) % 3]
        client.transfer(f"t{n}", a, b, 1)
        client.post(f"p{n}", [{"account": b, "debit": 1}, {"account": a, "credit": 1}])
        if n % 10 == 0:
            # More accounts than a call takes advisory locks for.
            ring = names[::-1] if n % 20 else names
            pairs = zip(ring, ring[1:] + ring[:1], strict=True)
            items = [{"key": f"b{n} {d}", "debit": d, "credit": c, "amount": 1} for d, c in pairs]
            client.post_batch(items, atomic=True)

    assert crowd(work) == [None] * 50
    assert {books.balance(name).posted for name in names} == {1000}


@pytest.mark.parametrize("hot", [False, True])
def test_racing_reversals_never_exceed_the_original(books, wallet, crowd, hot):
    wallet("a", min_balance=None, hot=hot)
    wallet("b", min_balance=None, hot=hot)
    original = books.transfer("original", "a", "b", 100).id
    results = crowd(lambda client, n: client.reverse(f"undo {n}", original, 30 if n % 2 else None))
    assert set(kinds(results)) == {Receipt, OverReversal}
    assert books.balance("b").posted == 0


def test_one_transaction_makes_20000_transfers_over_20000_accounts(books, db):
    with db.transaction():
        db.execute("SELECT FROM generate_series(0, 19999) n, ledger.create_account('w' || n, 'USD')")
        db.execute("SELECT ledger.transfer('in', 'bank', 'w0', 7)")
        db.execute(
            "SELECT FROM generate_series(1, 19999) n, ledger.transfer('t' || n, 'w' || n - 1, 'w' || n, 7)"
        )
        held = "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()"
        assert db.execute(held).fetchone()[0] <= 64
    assert books.balance("w19999").posted == 7
