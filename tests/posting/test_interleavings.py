"""Two connections, in a scripted order."""

import pytest

from tallystick import (
    AccountNotActive,
    BalanceTooHigh,
    ConditionFailed,
    InsufficientFunds,
    InvalidState,
    Ledger,
    TransactionConflict,
)
from tests.support import in_background, wait_until_blocked


@pytest.fixture
def begin(connect):
    """Opens a transaction whose snapshot is already taken, and returns its connection and a client on it."""

    def begin(level="read committed", lock_timeout=0):
        connection = connect(autocommit=False)
        connection.execute(f"SET TRANSACTION ISOLATION LEVEL {level}")
        connection.execute(f"SET lock_timeout = {lock_timeout}")
        connection.execute("SELECT 1")
        return connection, Ledger(connection)

    return begin


def test_a_posting_rolls_back_with_the_callers_transaction(books, wallet, begin):
    wallet("alice")
    connection, caller = begin()
    caller.transfer("k", "bank", "alice", 5)
    connection.rollback()
    assert books.balance("alice").posted == 0
    assert not books.transfer("k", "bank", "alice", 6).replayed


@pytest.mark.parametrize("level", ["read committed", "repeatable read"])
def test_paying_a_hot_account_waits_for_no_open_transaction(books, wallet, begin, level):
    wallet("shop", 100, hot=True)
    for name in "abc":
        wallet(name, 100)
    payer, paying = begin(level)
    paying.transfer("open payment", "a", "shop", 1)
    spender, spending = begin(level)
    spending.transfer("open spend", "shop", "b", 100)

    other, unhindered = begin(level, lock_timeout=1)
    unhindered.transfer("single", "c", "shop", 2)
    unhindered.post_batch([{"key": "batch", "debit": "c", "credit": "shop", "amount": 4}], atomic=True)
    other.commit()
    assert books.balance("shop").posted == 106

    spender.commit()
    books.lock_accounts(["shop"])
    payer.commit()
    books.lock_accounts(["shop"])
    entries = books.history("shop")[::-1]
    assert [entry.balance_after for entry in entries] == [100, 0, 2, 6, 7]
    assert [entry.posted_at for entry in entries] == sorted(entry.posted_at for entry in entries)
    assert entries[-1].effective_at < entries[-1].posted_at


def test_uncommitted_money_cannot_be_spent_from_a_hot_account(books, wallet, begin):
    wallet("shop", hot=True)
    wallet("other")
    payer, paying = begin()
    paying.transfer("in", "bank", "shop", 10)
    with pytest.raises(InsufficientFunds):
        books.transfer("out", "shop", "other", 10)
    payer.rollback()


@pytest.mark.parametrize("level", ["read committed", "repeatable read"])
def test_closing_a_hot_account_waits_for_a_payment_in_flight(books, wallet, begin, level):
    wallet("shop", hot=True)
    payer, paying = begin(level)
    paying.transfer("in", "bank", "shop", 10)
    admin, administering = begin()
    closing = in_background(administering.close_account, "shop", "done")
    wait_until_blocked(admin)
    payer.commit()
    assert isinstance(closing.exception(), ConditionFailed)
    admin.rollback()


@pytest.mark.parametrize("hot", [False, True])
@pytest.mark.parametrize(
    ("change", "refusal"),
    [
        (lambda admin: admin.freeze_account("shop", "fraud"), AccountNotActive),
        (lambda admin: admin.set_limits("shop", 0, 5, "cap"), BalanceTooHigh),
    ],
)
def test_a_payment_that_waited_for_an_admin_obeys_the_change(books, wallet, begin, hot, change, refusal):
    wallet("shop", hot=hot)
    stale, stale_payer = begin("repeatable read")
    admin, administering = begin()
    change(administering)
    payer, paying = begin()
    payment = in_background(paying.transfer, "in", "bank", "shop", 10)
    wait_until_blocked(payer)
    admin.commit()
    assert isinstance(payment.exception(), refusal)
    payer.rollback()
    with pytest.raises(TransactionConflict):
        stale_payer.transfer("stale", "bank", "shop", 10)
    stale.rollback()


@pytest.mark.parametrize("hot", [False, True])
def test_a_payment_that_waited_while_hot_changed_is_counted(books, wallet, begin, hot):
    wallet("shop", 5, hot=not hot)
    admin, administering = begin()
    administering.set_hot("shop", hot, "load")
    payer, paying = begin()
    payment = in_background(paying.transfer, "in", "bank", "shop", 10)
    wait_until_blocked(payer)
    admin.commit()
    payment.result()
    payer.commit()
    assert [entry.balance_after for entry in books.history("shop")] == [15, 5]
    assert books.balance("shop").posted == 15


def test_an_old_snapshot_cannot_close_a_hot_account(books, wallet, begin):
    wallet("shop", hot=True)
    admin, administering = begin("repeatable read")
    books.transfer("in", "bank", "shop", 10)
    with pytest.raises(InvalidState):
        administering.close_account("shop", "looks empty")
    admin.rollback()


@pytest.mark.parametrize("hot", [False, True])
def test_an_old_snapshot_cannot_spend_money_that_is_gone(books, wallet, begin, hot):
    wallet("alice", 10, hot=hot)
    wallet("bob")
    stale, spending = begin("repeatable read")
    books.transfer("first", "alice", "bank", 10)
    with pytest.raises(TransactionConflict):
        spending.transfer("second", "alice", "bob", 10)
    stale.rollback()


def test_a_transfer_that_waited_behind_a_large_batch_is_stamped_after_it(books, wallet, begin):
    names = [f"w{n}" for n in range(40)]
    for name in names:
        wallet(name, 10)
    batcher, batching = begin()
    batching.lock_accounts(names)
    payer, paying = begin()
    payment = in_background(paying.transfer, "waited", "bank", "w0", 1)
    wait_until_blocked(payer)
    batching.transfer("ahead", "w0", "w1", 1)
    batcher.commit()
    payment.result()
    payer.commit()
    later, earlier, _ = books.history("w0")
    assert (later.key, earlier.key) == ("waited", "ahead")
    assert later.posted_at >= earlier.posted_at
    assert later.transaction_id > earlier.transaction_id


def test_locking_up_front_keeps_opposing_callers_from_deadlock(books, wallet, race):
    for name in "abcd":
        wallet(name, 100)

    def work(connection, n):
        with Ledger(connection).transaction() as caller:
            caller.lock_accounts(list("dcba" if n % 2 else "abcd"))
            for debit, credit in ["ab", "cd"] if n % 2 else ["dc", "ba"]:
                caller.transfer(f"{n} {debit}", debit, credit, 1)

    race(20, work)
    assert [books.balance(name).posted for name in "abcd"] == [100] * 4


def test_posted_at_does_not_go_back_when_the_clock_does(ledger, db):
    for name in "ab":
        ledger.create_account(name, "USD", min_balance=None)
    db.execute("UPDATE ledger_private.balances SET posted_at = '2999-06-01Z' WHERE account_id = 2")
    assert ledger.transfer("k", "a", "b", 1).posted_at.year == 2999
