"""Holds, escrows and payments under real concurrency."""

import random
from datetime import UTC, datetime, timedelta

import pytest

from tallystick import Ledger
from tallystick.errors import (
    HoldNotOpen,
    InsufficientFunds,
    InvalidArgument,
    InvalidState,
    TransactionConflict,
)
from tests.support import in_background, run_together, wait_until

PAST = datetime(2001, 1, 1, tzinfo=UTC)
FUTURE = datetime(2999, 1, 1, tzinfo=UTC)


@pytest.fixture(params=["read committed", "repeatable read"])
def racer(request, books, database_url):
    """At READ COMMITTED nothing is retried, so that a deadlock fails the test."""
    retries = 0 if request.param == "read committed" else 300
    with Ledger(database_url, isolation=request.param, retries=retries, pool_size=12) as client:
        yield client
    assert books.verify() == []


def outcomes(count, work, *refusals):
    """The results of the calls that were not refused."""
    results = run_together(count, work, return_exceptions=True)
    assert [r for r in results if isinstance(r, BaseException) and not isinstance(r, refusals)] == []
    return [result for result in results if not isinstance(result, BaseException)]


def drain(ledger):
    wait_until(lambda: ledger.run_due_work() == 0, "the chores to finish")


def now(ledger):
    return ledger.query("SELECT clock_timestamp() AS now")[0]["now"]


def expire(connection, hold):
    connection.execute("SELECT ledger.adjust_hold(%s, %s, NULL, clock_timestamp())", [f"x{hold.id}", hold.id])


def test_racing_holds_never_reserve_more_than_the_balance(racer):
    assert len(outcomes(8, lambda n: racer.hold(f"h{n}", "alice", "shop", 2000), InsufficientFunds)) == 5


def test_one_key_places_one_hold_even_where_no_account_is_locked(racer):
    racer.create_account("float", "USD", min_balance=None, hot=True)
    holds = outcomes(8, lambda n: racer.hold("same", "float", "fees", 5))
    assert len({hold.id for hold in holds}) == 1
    assert sum(not hold.replayed for hold in holds) == 1
    assert racer.balance("fees").incoming == 5


@pytest.mark.parametrize("hot", [False, True])
def test_racing_captures_never_pass_the_hold(racer, hot):
    racer.create_account("payer", "USD", min_balance=None, hot=hot)
    hold = racer.hold("h", "payer", "fees", 1000)
    done = outcomes(8, lambda n: racer.capture(f"c{n}", hold.id, 300, final=False), InvalidArgument)
    assert len(done) == 3
    assert (racer.balance("fees").posted, racer.balance("fees").incoming) == (900, 100)


def test_capture_void_and_expiry_end_a_hold_one_way(racer):
    captured = 0
    for turn in range(12):
        # The expiry moves through the race, from before its start to after its end.
        hold = racer.hold(f"h{turn}", "alice", "shop", 100)
        racer.query(
            "SELECT ledger.adjust_hold(%s, %s, NULL, clock_timestamp() + %s)",
            [f"x{turn}", hold.id, timedelta(milliseconds=turn**2)],
        )
        acts = [
            lambda key, hold=hold: racer.capture(key, hold.id),
            lambda key, hold=hold: racer.void(key, hold.id),
            lambda key: racer.run_due_work() and None,
        ]
        won = outcomes(6, lambda n, turn=turn, acts=acts: acts[(n + turn) % 3](f"{turn}.{n}"), HoldNotOpen)
        status = racer.get_hold(hold.id).status
        assert len([result for result in won if result]) == (status != "expired")
        captured += 100 * (status == "captured")
    drain(racer)
    assert (racer.balance("shop").posted, racer.balance("alice").available) == (captured, 10_000 - captured)


def test_a_capture_that_waits_past_the_expiry_is_refused(books, connect, wait_until_blocked):
    hold = books.hold("h", "alice", "shop", 10_000)
    spender, capturer = connect(autocommit=False), connect()
    Ledger(spender).lock_accounts(["alice", "shop"])
    capture = in_background(Ledger(capturer).capture, "c", hold.id)
    wait_until_blocked(capturer)
    expire(spender, hold)
    Ledger(spender).transfer("spend", "alice", "fees", 10_000)
    spender.commit()
    assert isinstance(capture.exception(), HoldNotOpen)
    assert books.balance("shop").posted == 0


def test_an_old_snapshot_cannot_spend_funds_held_since(books, connect):
    old = connect()
    old.execute("BEGIN ISOLATION LEVEL REPEATABLE READ")
    assert Ledger(old).balance("alice").available == 10_000
    books.hold("h", "alice", "shop", 10_000)
    with pytest.raises(TransactionConflict):
        Ledger(old).transfer("spend", "alice", "fees", 1)


def test_holds_do_not_queue_on_a_hot_account_that_they_cannot_overdraw(books, connect):
    busy, other = connect(autocommit=False), connect()
    Ledger(busy).lock_accounts(["fees"])
    other.execute("SET lock_timeout = '5s'")
    client = Ledger(other)
    first, second = (client.hold(key, "alice", "fees", 100) for key in "ab")
    client.adjust_hold("raise", first.id, 150)
    client.capture("capture", first.id, 120, final=False)
    client.void("void", second.id)
    assert (client.balance("fees").posted, client.balance("fees").incoming) == (120, 30)


def test_a_dispute_in_flight_stops_the_sweep(books, connect):
    disputed, other = (books.open_escrow(key, "alice", "shop", 100, release_at=PAST) for key in "ab")
    disputer = connect(autocommit=False)
    Ledger(disputer).dispute_escrow("dispute", disputed.id)
    wait_until(lambda: books.run_due_work() is not None and books.get_escrow(other.id).status == "released")
    disputer.commit()
    drain(books)
    assert books.get_escrow(disputed.id).status == "disputed"
    assert books.failed_sweeps() == []


def test_a_sweep_in_flight_refuses_the_dispute(books, connect, wait_until_blocked):
    escrow = books.open_escrow("e", "alice", "shop", 100, release_at=PAST)
    sweeper, disputer = connect(autocommit=False), connect()
    Ledger(sweeper).run_due_work()
    dispute = in_background(Ledger(disputer).dispute_escrow, "dispute", escrow.id)
    wait_until_blocked(disputer)
    sweeper.commit()
    assert isinstance(dispute.exception(), InvalidState)
    assert books.balance("shop").posted == 100


def test_racing_disputes_and_sweeps_agree_on_each_escrow(racer):
    ids = [racer.open_escrow(f"e{n}", "alice", "shop", 100, release_at=PAST).id for n in range(8)]
    done = outcomes(
        11, lambda n: racer.dispute_escrow(f"d{n}", ids[n]) if n < 8 else drain(racer), InvalidState
    )
    drain(racer)
    disputed = 100 * len([result for result in done if result])
    seller = racer.seller_balance("shop")
    assert (seller.liquid, seller.disputed, seller.escrowed) == (800 - disputed, disputed, disputed)


def test_a_storm_of_releases_reschedules_and_sweeps_pays_each_seller_once(racer):
    sellers = [racer.create_account(f"sellers:{n}", "USD").name for n in range(4)]
    ids = [
        racer.open_escrow(f"e{n}", "alice", sellers[n % 4], 100, fee=10, fee_account="fees").id
        for n in range(24)
    ]
    racer.open_escrow("bystander", "alice", "shop", 5000)

    def storm(index):
        chance = random.Random(index)
        for escrow_id in chance.sample(ids, len(ids)):
            key = f"{index}.{escrow_id}"
            try:
                match chance.randrange(6):
                    case 0:
                        racer.release_escrow(f"click {escrow_id}", escrow_id)
                    case 1:
                        racer.release_escrow(key, escrow_id)
                    case 2:
                        racer.run_due_work()
                    case act:
                        racer.reschedule_escrow(key, escrow_id, FUTURE if act == 3 else PAST)
            except InvalidState:
                pass

    outcomes(8, storm)
    racer.query(
        "SELECT ledger.reschedule_escrow('last' || id, id, %s) FROM ledger.escrows"
        " WHERE status = 'open' AND key <> 'bystander'",
        [PAST],
    )
    drain(racer)
    assert [racer.balance(name).posted for name in [*sellers, "fees"]] == [540] * 4 + [240]
    pool = racer.history("escrow:USD")
    assert min(entry.balance_after for entry in pool if entry.side == "debit") == 5000
    assert racer.failed_sweeps() == []


def test_a_sweep_is_bounded_and_gets_past_any_number_of_failures(books):
    books.create_account("suspect", "USD")
    opening = (
        "SELECT ledger.open_escrow(%s || n, 'alice', %s, 1, release_at => %s) FROM generate_series(1, 60) n"
    )
    books.query(opening, ["a", "suspect", PAST])
    books.query(opening, ["b", "shop", now(books)])
    books.freeze_account("suspect", "review")
    books.run_due_work()
    assert 0 < books.balance("shop").posted + len(books.failed_sweeps()) <= 50
    drain(books)
    assert books.balance("shop").posted == 60
    assert [failure.attempts for failure in books.failed_sweeps()] == [1] * 60


def test_racing_outcomes_post_a_payout_at_most_once(racer):
    payout = racer.start_payout("p", "alice", "bank", 700)
    said = ["completed", "failed", "unknown", "held"]
    outcomes(12, lambda n: racer.record_outcome(f"o{n}", payout.id, said[n % 4]))
    payment, alice = racer.get_payment(payout.id), racer.balance("alice")
    assert {payment.status, payment.conflict} == {"completed", "failed"}
    assert (alice.posted, alice.held) == (9300 if payment.status == "completed" else 10_000, 0)


def test_racing_workers_are_told_to_send_each_payout_once(racer):
    keys = [f"p{n:02}" for n in range(20)]
    for key in keys:
        racer.start_payout(key, "alice", "bank", 1)
    claims = [claim for batch in outcomes(6, lambda n: racer.claim_payouts(5)) for claim in batch]
    claims += racer.claim_payouts()
    assert sorted((claim.key, claim.action) for claim in claims) == [(key, "send") for key in keys]


def test_a_chargeback_racing_with_spending_never_overdraws_the_wallet(racer):
    racer.create_account("bob", "USD")
    deposit = racer.start_deposit("d", "bob", "bank", 1000)
    racer.record_outcome("arrived", deposit.id, "completed")
    outcomes(
        9,
        lambda n: (
            racer.transfer(f"t{n}", "bob", "shop", 150) if n % 3 else racer.charge_back(f"c{n}", deposit.id)
        ),
        InsufficientFunds,
    )
    assert (racer.balance("bob").posted, racer.balance("bank").posted) == (0, 10_000)
    assert racer.get_payment(deposit.id).shortfall == racer.balance("shop").posted
