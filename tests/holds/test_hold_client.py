"""The client's methods for holds, escrow and payments, and what an API key's branches allow."""

from datetime import UTC, datetime, timedelta

import pytest

from tallystick.errors import NotFound, PermissionDenied

LATER = datetime(2999, 1, 1, tzinfo=UTC)


def test_holds_through_the_client(books):
    hold = books.hold("h", "alice", "shop", 500, reference="order 1", metadata={"n": 1})
    assert books.adjust_hold("raise", hold.id, 600, LATER).expires_at == LATER
    receipt = books.capture("c", hold.id, 200, False, splits=[{"account": "fees", "amount": 6}])
    assert [(entry.account, entry.amount) for entry in books.entries(receipt.id)] == [
        ("alice", 200),
        ("shop", 194),
        ("fees", 6),
    ]
    assert books.void("v", hold.id).captured == 200
    assert books.get_hold(hold.id).metadata == {"n": 1}
    assert [change.key for change in books.state_changes(f"hold:{hold.id}")] == ["h", "raise", None, "v"]


def test_escrow_through_the_client(books):
    first, second = (books.open_escrow(key, "alice", "shop", 100, fee=10, fee_account="fees") for key in "ab")
    assert books.refund_escrow("refund", first.id, "cancelled").refunded == 100
    books.reschedule_escrow("later", second.id, LATER)
    assert books.seller_balance("shop").next_release_at == LATER
    assert books.dispute_escrow("dispute", second.id).release_at is None
    split = books.resolve_escrow("split", second.id, "split", refund=50)
    assert [entry.amount for entry in books.entries(split.transaction_id)] == [100, 45, 5, 50]


def test_payments_through_the_client(books):
    cancelled, payout = (books.start_payout(key, "alice", "bank", 100, rail="ach") for key in "ab")
    books.cancel_payment("cancel", cancelled.id)
    [claim] = books.claim_payouts(lease=timedelta(seconds=30), rail="ach")
    books.record_outcome("timeout", claim.id, "unknown", "trace 1", reason="no answer")
    assert [(p.id, p.problem, p.external_id) for p in books.stuck_payments()] == [
        (payout.id, "unknown_outcome", "trace 1")
    ]
    assert books.return_payment("back", payout.id, 40).reversed == 40
    assert books.record_outcome("late", cancelled.id, "completed").conflict == "completed"
    assert books.acknowledge_conflict("seen", cancelled.id, "the bank's mistake").conflict is None
    assert books.verify() == []


def test_an_api_key_keeps_to_its_branches(books, db):
    db.execute(
        "INSERT INTO ledger_private.api_keys"
        " (name, secret_hash, role, debit_branches, read_branches, created_at)"
        " SELECT name, sha256(name::bytea), 'writer', ARRAY[name], ARRAY[name], now()"
        " FROM unnest('{alice, shop, stranger}'::text[]) name"
    )
    alice, shop, stranger = (
        books.with_settings({"role": "ledger_writer", "tallystick.api_key": name})
        for name in ("alice", "shop", "stranger")
    )
    hold = alice.hold("h", "alice", "shop", 100)
    escrow = alice.open_escrow("e", "alice", "shop", 100)
    payout = alice.start_payout("p", "alice", "bank", 100)
    for forbidden in (
        lambda: shop.hold("k", "alice", "shop", 1),
        lambda: shop.capture("k", hold.id),
        lambda: shop.release_escrow("k", escrow.id),
        lambda: alice.refund_escrow("k", escrow.id),
        lambda: alice.record_outcome("k", payout.id, "failed"),
        lambda: alice.start_deposit("k", "alice", "bank", 1),
    ):
        with pytest.raises(PermissionDenied):
            forbidden()
    for hidden in (
        lambda: stranger.void("k", hold.id),
        lambda: stranger.void("k", escrow.id),
        lambda: stranger.get_escrow(escrow.id),
        lambda: stranger.cancel_payment("k", payout.id),
    ):
        with pytest.raises(NotFound):
            hidden()
    views = ("holds", "escrows", "payments", "reservations", "state_changes")
    assert [len(stranger.query(f"SELECT 1 FROM ledger.{view}")) for view in views] == [0] * 5
    assert [len(shop.query(f"SELECT 1 FROM ledger.{view}")) for view in views] == [1, 1, 0, 2, 2]
