"""Moving money over HTTP, and reading it back."""

from urllib.parse import quote

import pytest

from tests.support import run_together


def transfer(caller, debit, credit, amount, key=None, query="", **notes):
    return caller.post(
        f"/v1/transfers{query}", {"debit": debit, "credit": credit, "amount": amount, **notes}, key
    )


def balances(answer):
    return [(e["account"], e["side"], e["amount"], e["balance_after"]) for e in answer.json["entries"]]


def test_a_transfer_answers_with_its_entries_and_resulting_balances(admin, wallet):
    alice, bob = wallet(1000), wallet()
    answer = transfer(admin, alice, bob, "250", description="lunch")
    assert answer.status_code == 201, answer.text
    assert balances(answer) == [(alice, "debit", 250, 750), (bob, "credit", 250, 250)]
    assert [entry["version"] for entry in answer.json["entries"]] == [2, 1]
    assert "Idempotent-Replayed" not in answer.headers
    stored = admin.get(f"/v1/transactions/{answer.json['id']}").json
    assert (stored["description"], stored["api_key"]) == ("lunch", admin.get("/v1/me").json["name"])
    assert len(bytes.fromhex(stored["hash"])) == 32
    balance = admin.get(f"/v1/accounts/{bob}/balance")
    assert (balance.json["available"], balance.headers["Tallystick-Source"]) == (250, "primary")


@pytest.mark.parametrize("hot", [False, True])
@pytest.mark.parametrize("path", ["/v1/transfers", "/v1/transactions"])
def test_a_replay_is_the_first_body_whatever_happened_since(admin, books, wallet, path, hot):
    alice, shop = wallet(100), wallet(hot=hot)
    body = {"debit": alice, "credit": shop, "amount": 60}
    if path == "/v1/transactions":
        body = {"entries": [{"account": alice, "debit": 60}, {"account": shop, "credit": 60}]}
    first = admin.post(path, body, key=alice)
    assert balances(first) == [(alice, "debit", 60, 40), (shop, "credit", 60, None if hot else 60)]
    transfer(admin, alice, shop, 40)
    books.set_hot(shop, not hot, "a test")
    transfer(admin, shop, "bank", 5)
    again = admin.post(path, body, key=alice)
    assert (again.status_code, again.data) == (201, first.data)
    assert again.headers["Idempotent-Replayed"] == "true"


def test_racing_retries_move_the_money_once_and_get_one_body(admin, books, wallet):
    alice, bob = wallet(100), wallet()
    answers = run_together(20, lambda _: transfer(admin, alice, bob, 100, key=alice))
    assert {(answer.status_code, answer.data) for answer in answers} == {(201, answers[0].data)}
    assert sum("Idempotent-Replayed" not in answer.headers for answer in answers) == 1
    assert books.balance(bob).posted == 100


def test_a_refusal_is_a_problem_document_and_leaves_the_key_free(admin, wallet):
    alice, bob = wallet(10), wallet()
    refused = transfer(admin, alice, bob, 11, key=alice)
    assert (refused.status_code, refused.mimetype) == (422, "application/problem+json")
    assert (refused.json["code"], refused.json["facts"]["account"]) == ("insufficient_funds", alice)
    assert refused.json["request_id"] == refused.headers["X-Request-Id"]
    assert transfer(admin, alice, bob, 10, key=alice).status_code == 201
    assert transfer(admin, alice, bob, 9, key=alice).json["code"] == "idempotency_conflict"


@pytest.mark.parametrize("amount", [2**53 + 1, 10**30])
def test_large_amounts_are_exact_as_numbers_and_as_strings(admin, wallet, amount):
    alice = wallet()
    first = transfer(admin, "bank", alice, amount, metadata={"n": amount})
    assert balances(first)[1] == (alice, "credit", amount, amount)
    second = transfer(admin, "bank", alice, str(amount), query="?amounts=string")
    assert balances(second)[1] == (alice, "credit", str(amount), str(2 * amount))
    balance = admin.get(f"/v1/accounts/{alice}/balance", amounts="string").json
    assert (balance["posted"], balance["version"]) == (str(2 * amount), 2)
    (found,) = admin.get("/v1/transactions", metadata=f'{{"n": {amount}}}', amounts="string").json["data"]
    assert (found["id"], found["metadata"]) == (first.json["id"], {"n": amount})


def test_a_reversal_and_a_batch_take_the_sql_argument_names(admin, wallet):
    alice = wallet()
    posted = transfer(admin, "bank", alice, 100).json["id"]
    assert balances(admin.post(f"/v1/transactions/{posted}/reverse", {"amount": 30}))[1][2:] == (30, 70)
    assert balances(admin.post(f"/v1/transactions/{posted}/reverse"))[1][2:] == (70, 0)
    items = [
        {"key": f"{alice}-1", "debit": "bank", "credit": alice, "amount": "5"},
        {"key": f"{alice}-2", "debit": alice, "credit": "bank", "amount": 6},
    ]
    atomic = admin.post("/v1/batches", {"items": items, "atomic": True}).json
    assert (atomic["code"], atomic["facts"]["item"]) == ("insufficient_funds", 2)
    results = admin.post("/v1/batches", {"items": items}).json["data"]
    assert [(row["replayed"], row["error"]) for row in results] == [
        (False, None),
        (False, "insufficient_funds"),
    ]
    assert admin.post("/v1/batches", {"items": items[:1]}).headers["Idempotent-Replayed"] == "true"


@pytest.mark.parametrize(
    "name",
    ["Assets:Wells Fargo", "a/b", "/a//b/", "x/balance", "100%", "a%2Fb", "счёт:日本 💶", "q?#+&", ".."],
)
def test_any_account_name_works_in_a_path(admin, name):
    assert admin.post("/v1/accounts", {"name": name, "currency": "USD"}).status_code == 201
    path = f"/v1/accounts/{quote(name, safe='')}"
    assert admin.get(path).json["name"] == name
    assert admin.get(f"{path}/balance").json["account"] == name
    assert admin.post(f"{path}/freeze", {"reason": "a test"}).json["status"] == "frozen"


def test_a_slash_needs_no_escape_where_it_is_not_ambiguous(admin, books):
    books.create_account("in/out", "USD")
    assert admin.get("/v1/accounts/in/out/balance").json["account"] == "in/out"


def test_a_cursor_keeps_its_filter_and_skips_nothing_while_others_post(admin, wallet):
    alice, bob = wallet(), wallet()
    wanted = []
    for _ in range(5):
        wanted.insert(0, transfer(admin, "bank", alice, 1).json["id"])
        transfer(admin, "bank", bob, 1)
    pages = [admin.get("/v1/transactions", account=alice, max_rows=2).json]
    while cursor := pages[-1]["next_cursor"]:
        transfer(admin, "bank", alice, 1)
        pages.append(admin.get("/v1/transactions", cursor=cursor).json)
    assert [[row["id"] for row in page["data"]] for page in pages] == [wanted[:2], wanted[2:4], wanted[4:]]
    cursor = pages[0]["next_cursor"]
    assert admin.get("/v1/transactions", cursor=cursor, account=alice).json == pages[1]
    assert admin.get("/v1/transactions", cursor=cursor, account=bob).json["field"] == "account"
    assert admin.get("/v1/accounts", cursor=cursor).json["field"] == "cursor"


def test_history_and_views_are_paged_too(admin, wallet):
    alice = wallet(1)
    transfer(admin, "bank", alice, 2)
    first = admin.get(f"/v1/accounts/{alice}/history", max_rows=1).json
    second = admin.get(f"/v1/accounts/{alice}/history", cursor=first["next_cursor"]).json
    assert [page["data"][0]["amount"] for page in (first, second)] == [2, 1]
    everything = admin.get("/v1/currencies", max_rows=1000).json
    cursor = admin.get("/v1/currencies", max_rows=3).json["next_cursor"]
    assert admin.get("/v1/currencies", cursor=cursor).json["data"] == everything["data"][3:6]
    assert everything["next_cursor"] is None


def test_transactions_are_found_by_key_reference_and_time_in_any_offset(admin, wallet):
    alice = wallet()
    posted = transfer(
        admin, "bank", alice, 1, alice, reference="inv 7", effective_at="2020-03-01T02:00:00+04:00"
    )

    def found(query):
        return [row["id"] for row in admin.get(f"/v1/transactions?{query}").json["data"]] == [
            posted.json["id"]
        ]

    assert found(f"key={alice}")
    assert found("reference=inv+7")
    for moment in ("2020-02-29T22:00:00Z", "2020-03-01T02:00:00%2B04:00", "2020-03-01T02:00:00+04:00"):
        assert found(f"account={alice}&effective_from={moment}")
        assert not found(f"account={alice}&effective_before={moment}")
