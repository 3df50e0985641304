from urllib.parse import unquote

import pytest
from standardwebhooks import Webhook

from tests.support import wait_until


def pay_out(books, key, amount=100, **more):
    payment = {"account": "wallets:alice", "clearing": "bank", "amount": amount}
    return books.call("start_payout", key=key, **payment, **more)["id"]


def reaches(books, payment_id, status):
    def reached():
        payment = books.call("get_payment", payment_id=payment_id)
        return payment if payment["status"] == status else None

    return wait_until(reached, f"the payment to be {status}")


@pytest.fixture
def funds(books):
    def funds():
        balance = books.call("balance", account="wallets:alice")
        return balance["posted"], balance["held"]

    return funds


def test_payouts_go_to_their_own_rail_with_their_key_and_the_outcome_is_posted(
    books, start_worker, receiver, secret, funds
):
    bank = receiver(lambda request: (200, {"status": "completed", "id": "bank-7"}))
    cards = receiver(lambda request: (200, {"status": "failed", "reason": "closed\0 account"}))
    key = "pay é%\r\nX-Evil: 1"
    paid, refused = pay_out(books, key, rail="bank"), pay_out(books, "card", 30, rail="cards")
    unserved = pay_out(books, "cheque", 5, rail="cheques")
    start_worker(
        f'[[rail]]\nname = "bank"\nurl = "{bank.url}"\nsecret = {{ env = "HOOK_SECRET" }}\n'
        f'[[rail]]\nname = "cards"\nurl = "{cards.url}"\n'
    )
    assert reaches(books, paid, "completed")["external_id"] == "bank-7"
    reaches(books, refused, "failed")
    assert not books.call("get_payment", payment_id=unserved)["sent"]
    assert funds() == (900, 5)

    [request] = bank.requests
    payout = Webhook(secret).verify(request.body, request.headers)
    assert (payout["key"], payout["amount"], payout["currency"]) == (key, "100", "USD")
    assert unquote(request.headers["idempotency-key"]) == key
    assert "x-evil" not in request.headers


def test_no_answer_but_a_clear_one_fails_a_payout_and_it_is_asked_again_unchanged(
    books, start_worker, receiver, funds
):
    unclear = {
        "silence": None,
        "error": (500, {"status": "failed"}),
        "refusal": (400, b"no"),
        "redirect": (302, b"", ("Location", "/elsewhere")),
        "page": (200, b"<html>"),
        "nonsense": (200, {"status": ["failed"]}),
    }
    rail = receiver(lambda request: unclear[request.json["key"]])
    payments = [pay_out(books, key) for key in unclear]
    start_worker(f'[rail]\nurl = "{rail.url}"\ntimeout_seconds = 0.5\n')
    for payment in payments:
        reaches(books, payment, "unknown")
    assert funds() == (1000, 600)

    rail.answer = lambda request: (200, {"status": "completed"})
    for payment in payments:
        reaches(books, payment, "completed")
    assert funds() == (400, 0)
    assert len({(r.path, r.headers["idempotency-key"], r.body) for r in rail.requests}) == len(unclear)


def test_with_an_inquiry_url_a_payout_is_sent_again_only_if_the_rail_never_got_it(
    books, start_worker, receiver
):
    def answer(request):
        key, first = request.json["key"], request.headers["tallystick-attempt"] == "1"
        if request.path == "/ask":
            return 200, {"status": "not_found" if key == "lost" else "completed"}
        return (
            (502, b"") if first and key == "lost" else (200, {"status": "pending" if first else "completed"})
        )

    rail = receiver(answer)
    payments = [pay_out(books, "lost"), pay_out(books, "slow")]
    start_worker(f'[rail]\nurl = "{rail.url}/pay"\ninquiry_url = "{rail.url}/ask"\n')
    for payment in payments:
        reaches(books, payment, "completed")
    paths = {key: [r.path for r in rail.requests if r.json["key"] == key] for key in ("lost", "slow")}
    assert paths == {"lost": ["/pay", "/ask", "/pay"], "slow": ["/pay", "/ask"]}


def test_a_worker_killed_in_the_middle_of_a_payout_leaves_it_to_be_posted_once(
    books, spawn_worker, start_worker, receiver, funds
):
    def kill_first(request):
        victim.kill()
        return 200, {"status": "completed"}

    rail = receiver(kill_first)
    config = f'[rail]\nurl = "{rail.url}"\ntimeout_seconds = 0.5\n'
    payment = pay_out(books, "once")
    victim = spawn_worker(config)
    victim.wait(120)
    assert funds() == (1000, 100)
    start_worker(config)
    reaches(books, payment, "completed")
    assert funds() == (900, 0)
    assert [request.headers["idempotency-key"] for request in rail.requests[:2]] == ["once", "once"]


def test_a_payout_is_not_repeated_while_its_account_is_frozen(books, start_worker, receiver, funds):
    def freeze(request):
        books.call("freeze_account", name="wallets:alice", reason="fraud")
        return 200, {"status": "completed"}

    rail = receiver(freeze)
    payment = pay_out(books, "p")
    start_worker(f'[rail]\nurl = "{rail.url}"\n')
    wait_until(lambda: books.query("SELECT FROM ledger.state_changes WHERE reason LIKE 'not sent again%'"))
    assert (len(rail.requests), funds()) == (1, (1000, 100))
    rail.answer = lambda request: (200, {"status": "completed"})
    books.call("unfreeze_account", name="wallets:alice", reason="cleared")
    reaches(books, payment, "completed")
