import datetime as dt
import json
import sys
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
import stripe as client_library

from tallystick.statements import line_identities
from tallystick.statements.stripe import MAX_ATTEMPTS, StripeFetchFailed, read_stripe
from tests.support.fake_stripe import HANG_UP, FakeStripe

START = dt.datetime(2026, 3, 2, tzinfo=ZoneInfo("Asia/Tokyo"))
DAY, SECOND = dt.timedelta(days=1), dt.timedelta(seconds=1)


@pytest.fixture
def stripe(monkeypatch):
    # With telemetry on, the client keeps an id in the home folder.
    monkeypatch.setattr(client_library, "enable_telemetry", False)
    with FakeStripe() as fake:
        yield fake


def fetch(stripe, start=START, pauses=None, key=FakeStripe.api_key, **settings):
    sleep = ([] if pauses is None else pauses).append
    return read_stripe(key, start, start + DAY, base_url=stripe.url, sleep=sleep, **settings)


def test_a_charge_has_gross_fee_net_and_its_source(stripe):
    sent = stripe.add(amount=1000, fee=59, created=START, description="Order 1001")
    [line] = fetch(stripe).lines
    assert (line.gross, line.fee, line.amount) == (10, Decimal("0.59"), Decimal("9.41"))
    assert (line.reference, line.bank_id, line.text, line.currency) == ("ch_1", "txn_1", "Order 1001", "USD")
    assert (line.time, line.date, json.loads(line.raw)) == (START, START.date(), sent)


@pytest.mark.parametrize("kind", ["refund", "transfer", "payout", "adjustment", "stripe_fee"])
def test_money_out_is_negative_and_needs_no_review(stripe, kind):
    stripe.add(amount=-1500, created=START, type=kind, source=None)
    [line] = fetch(stripe).lines
    assert (line.amount, line.kind, line.reference, line.needs_review) == (-15, kind, "txn_1", False)


@pytest.mark.parametrize(
    ("units", "currency", "amount"),
    [
        (500, "jpy", "500"),
        (500, "isk", "5"),
        (550, "isk", "5.50"),
        (500, "usd", "5.00"),
        (5000, "kwd", "5.000"),
        (500, "ugx", "5"),
        (500, "mga", "500"),
    ],
)
def test_amounts_follow_stripes_decimals(stripe, units, currency, amount):
    stripe.add(amount=units, currency=currency, created=START)
    assert str(fetch(stripe).lines[0].amount) == amount


@pytest.mark.parametrize(
    ("oddity", "cause"), [({"type": "novelty"}, "novelty"), ({"net": 400}, "net is 4.00")]
)
def test_an_unknown_type_or_a_wrong_net_is_imported_for_review(stripe, oddity, cause):
    stripe.add(amount=500, created=START, **oddity)
    statement = fetch(stripe)
    assert statement.lines[0].needs_review
    assert cause in statement.warnings[0]


def test_adjoining_windows_share_nothing_and_miss_nothing(stripe):
    for created in (START - SECOND, START, START + DAY - SECOND, START + DAY):
        stripe.add(amount=100, created=created)
    days = [[line.bank_id for line in fetch(stripe, START + DAY * shift).lines] for shift in (-1, 0, 1)]
    assert days == [["txn_1"], ["txn_2", "txn_3"], ["txn_4"]]


def test_a_line_is_keyed_on_its_id_alone(stripe):
    sent = stripe.add(amount=100, created=START, source="ch")
    stripe.add(amount=100, created=START, source="ch")
    before = list(line_identities(fetch(stripe)))
    sent["description"] = "edited later"
    assert list(line_identities(fetch(stripe))) == before
    assert before[0].fingerprint != before[1].fingerprint


def test_every_page_is_read_and_a_failure_repeats_only_its_page(stripe):
    ids = [stripe.add(amount=100, created=START + SECOND * (n // 7))["id"] for n in range(250)]
    stripe.script = [None, 429, 503, HANG_UP]
    pauses = []
    assert [line.bank_id for line in fetch(stripe, pauses=pauses).lines] == ids
    assert len(stripe.requests) == 6
    assert 0 < pauses[0] < pauses[1] < pauses[2]


def test_retry_after_is_honoured(stripe):
    stripe.script, stripe.retry_after, pauses = [429], 7, []
    fetch(stripe, pauses=pauses)
    assert pauses == [7]


def test_a_lasting_failure_gives_an_error_and_no_partial_window(stripe):
    for _ in range(101):
        stripe.add(amount=100, created=START)
    stripe.script = [None] + [500] * 20
    with pytest.raises(StripeFetchFailed, match="HTTP 500"):
        fetch(stripe)
    assert len(stripe.requests) == 1 + MAX_ATTEMPTS


def test_a_wrong_key_is_neither_retried_nor_shown(stripe):
    with pytest.raises(StripeFetchFailed, match="HTTP 401") as refusal:
        fetch(stripe, key="sk_test_wrong")
    assert ("sk_test_wrong" in str(refusal.value), len(stripe.requests)) == (False, 1)


@pytest.mark.parametrize(
    "body",
    [b"<html>", b"{}", b'{"data": [], "has_more": true}', b'{"data": [{"id": "t"}], "has_more": false}'],
)
def test_an_answer_that_makes_no_sense_is_a_named_error(stripe, body):
    stripe.script = [body] * MAX_ATTEMPTS
    with pytest.raises(StripeFetchFailed):
        fetch(stripe)


def test_a_base_url_replaces_all_four_addresses_and_a_connected_account_is_named(stripe, monkeypatch):
    addresses, real = {}, client_library.StripeClient

    def recording(*arguments, **settings):
        addresses.update(settings["base_addresses"])
        return real(*arguments, **settings)

    monkeypatch.setattr(client_library, "StripeClient", recording)
    fetch(stripe, stripe_account="acct_1")
    assert addresses == dict.fromkeys(("api", "connect", "files", "meter_events"), stripe.url)
    assert stripe.requests[0][1]["Stripe-Account"] == "acct_1"


def test_a_missing_client_names_the_extra(stripe, monkeypatch):
    monkeypatch.setitem(sys.modules, "stripe", None)
    with pytest.raises(StripeFetchFailed, match=r"tallystick\[stripe\]"):
        fetch(stripe)


def test_a_window_without_a_time_zone_is_refused(stripe):
    with pytest.raises(ValueError, match="time zone"):
        fetch(stripe, START.replace(tzinfo=None))
