import datetime as dt
import threading

import pytest

from tallystick import Ledger
from tallystick.reconciliation import Access, reconcile_sources
from tallystick.worker.config import load_config
from tallystick.worker.jobs import Run
from tests.support.receivers import Mailbox

DAY = dt.date(2026, 3, 2)
NOON = dt.datetime(2026, 3, 2, 12, tzinfo=dt.UTC)
SALE = "Date,Amount,Description\n2026-03-02,10.00,Sale\n"


@pytest.fixture
def worker(login_url):
    with Ledger(login_url("ledger_worker")) as client:
        yield client


def access_to(stripe, *names):
    return Access(stripe_keys=dict.fromkeys(names, stripe.api_key), stripe_url=stripe.url)


def test_stripe_amounts_become_each_currencys_minor_units(worker, add_source, amounts, stripe):
    stated = {"jpy": 500, "isk": 500, "usd": 500, "kwd": 5000}
    for currency, amount in stated.items():
        add_source(currency, currency.upper(), "stripe")
        stripe.add(amount=amount, currency=currency, created=NOON)

    reconcile_sources(worker, access=access_to(stripe, *stated), day=DAY)
    assert [amounts(currency) for currency in stated] == [[500], [5], [500], [5000]]


def test_an_unknown_stripe_type_is_imported_and_shown_for_review(ledger, worker, add_source, stripe):
    add_source("stripe", "USD", "stripe")
    stripe.add(amount=1000, fee=59, created=NOON, source="ch_1")
    stripe.add(amount=70, created=NOON, type="moon_dust")
    ledger.transfer("sale", "stripe", "sales:USD", 941, reference="ch_1", effective_at=NOON)

    (outcome,) = reconcile_sources(worker, access=access_to(stripe, "stripe"), day=DAY)
    assert (outcome.added, outcome.run.matched) == (2, 1)
    assert "moon_dust" in outcome.warnings[0]
    assert [(d.kind, d.needs_review) for d in ledger.discrepancies()] == [("missing_internal", True)]


def test_missed_days_are_caught_up_in_the_sources_zone_and_nothing_comes_twice(
    ledger, worker, add_source, amounts, stripe
):
    add_source("stripe", "USD", "stripe", time_zone="America/New_York")
    for number in range(-2, 9):
        stripe.add(amount=100 + number, created=NOON + dt.timedelta(days=number, hours=16, minutes=30))
    access = access_to(stripe, "stripe")

    def added(**when):
        return reconcile_sources(worker, access=access, **when)[0].added

    assert added(now=NOON + dt.timedelta(days=1)) == 1
    assert added(now=NOON + dt.timedelta(days=1)) == 0
    # Clocks go forward on the 8th, which puts that evening's charge after midnight.
    assert added(day=dt.date(2026, 3, 8)) == 5
    assert added(day=dt.date(2026, 2, 28)) == 2
    assert sorted(amounts("stripe")) == list(range(98, 106))


def test_a_source_is_retried_with_growing_pauses_after_the_others_are_done(
    ledger, worker, add_source, stripe
):
    add_source("a-stripe", "USD", "stripe")
    add_source("bank")
    stripe.script = [403, 403]
    pauses = []

    def sleep(seconds):
        pauses.append((seconds, len(ledger.reconciliation_runs("bank"))))

    outcomes = reconcile_sources(
        worker, access=access_to(stripe, "a-stripe"), day=DAY, pauses=(1, 2, 4), sleep=sleep
    )
    assert pauses == [(1, 1), (2, 1)]
    assert [outcome.error for outcome in outcomes] == [None, None]


def test_a_drop_folder_gives_its_good_files_and_names_the_bad(ledger, worker, add_source, amounts, tmp_path):
    add_source("bank")
    (folder := tmp_path / "bank").mkdir()
    (folder / "a-broken.csv").write_text("nothing to see")
    (folder / "b.csv").write_text(SALE)
    (folder / "c.csv.part").write_text(SALE.replace("10.00", "20.00"))
    (outside := tmp_path / "private.csv").write_text(SALE.replace("10.00", "30.00"))
    (folder / "d.csv").symlink_to(outside)

    (outcome,) = reconcile_sources(worker, access=Access(tmp_path))
    assert amounts("bank") == [1000]
    assert "a-broken.csv" in outcome.error
    assert [run.status for run in ledger.reconciliation_runs()] == ["failed", "completed"]


def test_a_source_gets_only_the_key_that_bears_its_name(worker, add_source, stripe, monkeypatch):
    add_source("shop-eu", "EUR", "stripe")
    add_source("home", "USD", "stripe")
    monkeypatch.setenv("TALLYSTICK_STRIPE_URL", stripe.url)
    monkeypatch.setenv("TALLYSTICK_STRIPE_KEY_SHOP_EU", stripe.api_key)

    home, shop = reconcile_sources(worker, access=Access.from_environment(), day=DAY)
    assert "TALLYSTICK_STRIPE_KEY_HOME" in home.error
    assert (shop.error, len(stripe.requests)) == (None, 1)


def test_the_job_mails_a_summary_and_alerts_until_things_agree(ledger, worker, add_source, stripe, tmp_path):
    add_source("bank")
    add_source("stripe", "USD", "stripe")
    (tmp_path / "drop" / "bank").mkdir(parents=True)
    (tmp_path / "drop" / "bank" / "march.csv").write_text(SALE)

    def run_job(key):
        (path := tmp_path / "worker.toml").write_text(f"""
            [smtp]
            host = "127.0.0.1"
            port = {mailbox.port}
            security = "none"
            sender = "ledger@example.com"
            [jobs.reconcile]
            email_to = ["finance@example.com"]
            drop_folder = "drop"
            stripe_url = "{stripe.url}"
            stripe_keys = {{ stripe = "{key}" }}
            retry_seconds = 0.001""")
        config = load_config(path)
        job, settings = config.enabled_jobs["reconcile"]
        assert job.at == dt.time(6)
        result = job.run(Run(worker, settings, config, NOON, "UTC", 1, threading.Event()))
        alerts = ledger.query("SELECT key FROM ledger.alerts WHERE resolved_at IS NULL ORDER BY key")
        return result["failed"], [alert["key"] for alert in alerts]

    with Mailbox() as mailbox:
        assert run_job("sk_test_wrong") == (["stripe"], ["reconcile:bank", "reconcile:stripe:failed"])
        assert len(stripe.requests) == 4
        ledger.transfer("sale", "bank", "sales:EUR", 1000, effective_at=NOON)
        assert run_job(stripe.api_key) == ([], [])

    first, second = mailbox.messages
    assert first["Subject"] == "Reconciliation: 1 source failed, 1 discrepancy"
    assert "1 missing internal" in first.get_content()
    assert second["Subject"] == "Reconciliation: nothing to review"
    told = [first.get_content(), *(run.error or "" for run in ledger.reconciliation_runs())]
    assert not any("sk_test_wrong" in text for text in told)
