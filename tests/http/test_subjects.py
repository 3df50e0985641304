"""Each subject's routes carry a real flow through, and every keyed answer is repeated by its replay."""

import uuid

import pytest


@pytest.fixture
def act(admin):
    """Posts, and replays all that the test posted once it has moved on."""
    sent = []

    def act(path, **body):
        answer = admin.post(path, body, key := uuid.uuid4().hex)
        assert answer.status_code in (200, 201), answer.text
        sent.append((path, body, key, answer))
        return answer.json

    yield act
    for path, body, key, first in sent:
        again = admin.post(path, body, key)
        assert (again.status_code, again.text) == (first.status_code, first.text), path
        assert again.headers["Idempotent-Replayed"] == "true"


def after(answer):
    return {entry["account"]: entry["balance_after"] for entry in answer["entries"]}


def test_a_hold_is_adjusted_captured_in_part_and_voided(act, admin, wallet):
    alice, shop = wallet(100), wallet()
    hold = act("/v1/holds", debit=alice, credit=shop, amount=50)["id"]
    assert act(f"/v1/holds/{hold}/adjust", amount=60)["amount"] == 60
    assert after(act(f"/v1/holds/{hold}/capture", amount=10, final=False)) == {alice: 90, shop: 10}
    assert admin.get(f"/v1/accounts/{alice}/reservations").json["data"][0]["held"] == 50
    act(f"/v1/holds/{hold}/void")
    assert [row["captured"] for row in admin.get("/v1/holds", debit=alice).json["data"]] == [10]


def test_an_escrow_is_disputed_and_split(act, wallet):
    payer, seller = wallet(100), wallet()
    opened = act("/v1/escrows", payer=payer, seller=seller, amount=80)
    assert after(opened)[payer] == 20
    act(f"/v1/escrows/{opened['id']}/dispute", reason="broken")
    settled = after(act(f"/v1/escrows/{opened['id']}/resolve", outcome="split", refund=30, reason="agreed"))
    assert (settled[payer], settled[seller]) == (50, 50)


def test_a_payout_completes_and_is_returned(act, wallet):
    alice = wallet(100)
    payout = act("/v1/payouts", account=alice, clearing="bank", amount=40)["id"]
    assert after(act(f"/v1/payments/{payout}/outcome", outcome="completed"))[alice] == 60
    assert after(act(f"/v1/payments/{payout}/return", reason="no such account"))[alice] == 100


def test_a_rate_keeps_every_digit_and_an_exchange_uses_it(act, admin, books, wallet):
    alice = wallet(1000)
    books.create_account("euros", "EUR")
    body = '{"base": "USD", "quote": "EUR", "rate": 0.900000000000000001}'
    assert admin.post("/v1/rates?amounts=string", data=body).json["rate"] == "0.900000000000000001"
    assert after(act("/v1/exchanges", debit=alice, credit="euros", amount=1000))["euros"] == 900


def test_sweeps_dry_runs_and_reports(act, admin, wallet):
    alice, bob = wallet(100), wallet()
    assert after(act("/v1/transfers/up-to", debit=alice, credit=bob, amount=500)) == {alice: 0, bob: 100}
    assert act("/v1/transfers/all", debit=alice, credit=bob)["entries"] == []
    arguments = {"key": "trial", "debit": bob, "credit": alice, "amount": 5}
    assert admin.post("/v1/dry-runs", {"operation": "transfer", "arguments": arguments}).status_code == 200
    assert admin.get(f"/v1/accounts/{bob}/balance-at", effective_at="2999-01-01").json == {"balance": 100}
    assert admin.get("/v1/split-amount", amount=10, weights=["0.5", "2"]).json == {"amounts": [2, 8]}
    assert bob in admin.get("/v1/reports/trial-balance").text
    assert admin.get("/v1/verify").json == {"data": []}
