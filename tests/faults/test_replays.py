"""Every kind of repeated call waits for the synchronous standby, here one that never comes.

Each call is made once without that wait, and again with it. The wait is then cancelled.
PostgreSQL reports success with a warning at that point, which the client and the HTTP layer must not pass on.
"""

from datetime import UTC, datetime
from urllib.parse import quote

import pytest

from tallystick import Ledger, exact_json
from tallystick.errors import Unavailable
from tallystick.http.route import Route, all_routes
from tests.faults.installation import Site
from tests.support import in_background, wait_until
from tests.support.http import Caller, application
from tests.support.server import change_url

_CANCEL = "SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event = 'SyncRep'"
_KEYED = """SELECT proname FROM pg_proc WHERE pronamespace = 'ledger'::regnamespace
            AND proargnames[1] = 'key' AND provolatile = 'v' AND proname NOT LIKE '%alert'"""
PAY = {"debit": "wallets:0", "credit": "wallets:1"}
PAST, FUTURE = datetime(2001, 1, 1, tzinfo=UTC), datetime(2999, 1, 1, tzinfo=UTC)
WHY = {"reason": "a test"}


def postings(call, ledger):
    posted = call("transfer", **PAY, amount=5)
    call("transfer", debit="bank", credit="fees", amount=5)
    call("post", entries=[{"account": "bank", "debit": 5}, {"account": "fees", "credit": 5}])
    call("reverse", transaction_id=posted["id"])
    call("split", debit="bank", credits=[{"account": "fees", "weight": 1}], amount=5)
    call("transfer_up_to", **PAY, amount=5)
    call("transfer_all", debit="wallets:5", credit="bank")
    call("transfer_all", debit="wallets:5", credit="bank")
    for atomic in (False, True):
        call("post_batch", items=[{"key": f"item-{atomic}", **PAY, "amount": 1}], atomic=atomic)
    ledger.create_account("euros", "EUR")
    call("set_rate", base="USD", quote="EUR", rate=1, effective_at=datetime.now(UTC))
    call("exchange", debit="wallets:0", credit="euros", amount=5)


def hot_postings(call, ledger):
    """These lock no row, so nothing else makes their replays wait."""
    ledger.create_account("till", "USD", kind="asset", hot=True)
    sale = {"debit": "till", "credit": "fees", "amount": 5}
    call("transfer", **sale)
    call("post_batch", items=[{"key": "hot-item", **sale}])


def holds(call, ledger):
    hold_id = call("hold", **PAY, amount=5)["id"]
    call("adjust_hold", hold_id=hold_id, amount=6)
    call("capture", hold_id=hold_id, amount=1, final=False)
    call("void", hold_id=hold_id)


def escrows(call, ledger):
    released, refunded, disputed = (
        call("open_escrow", payer="wallets:2", seller="wallets:3", amount=5)["id"] for _ in range(3)
    )
    call("reschedule_escrow", escrow_id=released, release_at=FUTURE, **WHY)
    call("release_escrow", escrow_id=released, **WHY)
    call("refund_escrow", escrow_id=refunded, **WHY)
    call("dispute_escrow", escrow_id=disputed, **WHY)
    call("resolve_escrow", escrow_id=disputed, outcome="refund", **WHY)


def payments(call, ledger):
    terms = {"account": "wallets:4", "clearing": "bank", "amount": 5}
    paid, cancelled = (call("start_payout", **terms)["id"] for _ in range(2))
    deposited = call("start_deposit", **terms)["id"]
    call("cancel_payment", payment_id=cancelled, **WHY)
    for payment_id in (paid, deposited, cancelled):
        call("record_outcome", payment_id=payment_id, outcome="completed")
    call("acknowledge_conflict", payment_id=cancelled, **WHY)
    call("return_payment", payment_id=paid, **WHY)
    call("charge_back", payment_id=deposited, **WHY)


def reconciliation(call, ledger):
    ledger.create_account("statement", "USD", kind="asset")
    call("create_source", name="bank", account="statement")
    call("import_statement", source="bank", lines=[{"date": "2020-03-02", "amount": n} for n in ("1", "2")])
    ledger.reconcile("bank")
    missing, different = ledger.discrepancies("bank")
    call("create_missing_transaction", discrepancy_id=missing.id, account="fees", **WHY)
    call("post_adjustment", discrepancy_id=different.id, account="fees", **WHY)


def administration(call, ledger):
    call("create_currency", code="POINTS", scale=0)
    call("create_account", name="spare", currency="USD")
    call("set_limits", name="spare", min_balance=-5, max_balance=5, **WHY)
    call("set_hot", name="spare", hot=True, **WHY)
    for function in ("freeze_account", "unfreeze_account", "close_account"):
        call(function, name="spare", **WHY)
    call("close_period", closed_before=PAST, **WHY)
    call("create_consumer", name="spare")
    call("advance_consumer", name="spare", through=0)
    ledger.create_api_key("spare", "reader")
    call("revoke_api_key", name="spare", **WHY)


@pytest.fixture
def site(tmp_path):
    with Site(tmp_path) as site:
        site.primary.settings.update(synchronous_standby_names="absent", synchronous_commit="local")
        site.install()
        site.sql("ALTER ROLE gateway SET synchronous_commit = on")
        yield site


def test_no_repeated_call_is_acknowledged_without_the_standby(site):
    ledger = site.enter_context(Ledger(site.primary.url()))
    secret = ledger.create_api_key("admin", "admin").secret
    gateway_url = change_url(site.primary.url(), user="gateway", password=site.password)
    caller = Caller(site.enter_context(application(gateway_url)), secret)
    patient = ledger.with_settings({"synchronous_commit": "on"})
    routes = {
        route.function: route for route in all_routes() if route.method == "POST" and type(route) is Route
    }
    keyed, called, acknowledged = {name for (name,) in site.sql(_KEYED)}, [], []

    def over_sql(function, arguments):
        try:
            patient.rows(function, **arguments)
        except Unavailable:
            return False
        return True

    def over_http(function, arguments):
        route, body = routes[function], dict(arguments)
        path = route.path.format(**{name: quote(str(body.pop(name))) for name in route.placeholders})
        key = body.pop("key", None)
        response = caller.post(path, key=key, data=exact_json.dumps(body), content_type="application/json")
        assert response.status_code in (200, 201, 503), response.text
        return response.status_code != 503

    def call(function, **arguments):
        called.append(function)
        if function in keyed:
            arguments["key"] = f"call-{len(called)}"
        first = ledger.call(function, **arguments)
        for send in (over_sql, over_http):
            repeat = in_background(send, function, arguments)
            waited = (
                wait_until(lambda repeat=repeat: repeat.done() or site.sql(_CANCEL), function) is not True
            )
            if repeat.result() or not waited:
                acknowledged.append((function, send.__name__, "cancelled" if waited else "no wait"))
        return first

    for story in (postings, hot_postings, holds, escrows, payments, reconciliation, administration):
        story(call, ledger)
    assert acknowledged == []
    assert keyed <= set(called), "a new keyed function needs a line in one of the stories"
    assert ledger.verify() == []
