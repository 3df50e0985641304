"""The demo, and the console's pages when they are full of it."""

import csv
import html
import io
import re
from decimal import Decimal

from tallystick import Ledger
from tallystick.demo import load_demo


def test_the_demo_is_sound_and_has_every_kind_of_discrepancy(demo):
    _, ledger = demo
    assert ledger.verify() == []
    last_runs = [
        ledger.reconciliation_runs(name)[0] for name in ("operating-bank", "euro-bank", "stripe-usd")
    ]
    assert {run.unexplained for run in last_runs} == {0}
    kinds = {row["kind"] for row in ledger.query("SELECT kind FROM ledger.discrepancies")}
    assert kinds == {
        "amount_mismatch",
        "missing_internal",
        "missing_external",
        "duplicate",
        "timing_mismatch",
    }
    assert {payment.problem for payment in ledger.stuck_payments()} == {"unknown_outcome", "overdue"}


def test_a_second_demo_adds_nothing(demo):
    url, ledger = demo
    before = ledger.log_status()
    with Ledger(url) as again:
        assert not load_demo(again)
    assert (ledger.log_status().position, ledger.log_status().unsealed) == (before.position, before.unsealed)


def test_the_demo_stays_out_of_other_books(ledger, cli):
    ledger.create_account("bank", "USD", "asset")
    done = cli("demo")
    assert (done.returncode != 0, "holds other books" in done.stderr) == (True, True)
    assert [account.name for account in ledger.accounts()] == ["bank"]


def test_every_kind_of_link_leads_to_a_page(demo_admin):
    waiting, seen = ["/"], set()
    while waiting:
        address = waiting.pop()
        shape = re.sub(r"\d+|(?<=name=)[^&]*|(?<=open=).*|(?<=branch=)[^&]*|(?<=source=)[^&]*", "", address)
        if shape not in seen:
            seen.add(shape)
            page = demo_admin.get(address)
            assert page.status_code == 200, address
            waiting += map(html.unescape, re.findall(r'<a [^>]*href="/console([^"#]*)', page.text))
    assert {"/review/matches/", "/escrows/", "/payments/", "/runs/", "/reports/fx-position"} <= seen


def test_search_finds_by_each_field(demo, demo_admin):
    (refund,) = demo[1].query("SELECT * FROM ledger.transactions WHERE reverses > 0 ORDER BY id LIMIT 1")
    order, day = demo[1].get_transaction(refund["reverses"]), refund["effective_at"].date()
    entry = demo[1].entries(order.id)[2]
    amount = Decimal(entry.amount).scaleb(0 if entry.currency == "JPY" else -2)
    for query in (
        {"q": order.key},
        {"q": order.reference},
        {"q": f"#{order.id}"},
        {"q": order.description.upper(), "to": day},
        {"account": entry.account, "amount": amount},
        {"metadata": f'{{"shop": "{order.metadata["shop"]}"}}', "from": day, "to": day},
    ):
        assert f">#{order.id}<" in demo_admin.get("/transactions", **query).text, query
    assert "No transaction matches" in demo_admin.get("/transactions", amount="0.001").text
    assert f">#{refund['id']}<" in demo_admin.get(f"/transactions/{order.id}").text


def test_downloads_are_in_each_currencys_major_units(demo, demo_admin):
    text = demo_admin.get("/reports/trial-balance", format="csv").data.decode("utf-8-sig")
    credits = {row["account"]: row["credit"] for row in csv.DictReader(io.StringIO(text))}
    assert (credits["equity:capital:USD"], credits["equity:capital:JPY"]) == ("60000.00", "500000")
    assert len(credits) == len(demo[1].trial_balance())
    for report in ("balance-sheet", "income-statement", "rollup", "fx-position"):
        assert "\nUSD," in demo_admin.get(f"/reports/{report}", format="csv").text


def test_a_case_is_noted_reopened_and_accepted(demo, demo_admin):
    (case,) = demo[1].discrepancies(kind="timing_mismatch")
    address = f"/review/discrepancies/{case.id}"
    assert demo_admin.post(address, act="resolve", reason=" ").status_code == 400
    for act, status in (("investigate", "investigating"), ("reopen", "open"), ("resolve", "resolved")):
        assert demo_admin.post(address, act=act, reason="Paid by cheque").status_code == 303
        assert demo[1].get_discrepancy(case.id).status == status
