import datetime as dt

from tests.support.http import Caller, application

NOON = dt.datetime(2026, 3, 2, 12, tzinfo=dt.UTC)


def test_finance_uploads_runs_and_resolves_over_http(ledger, add_source, login_url, stripe, monkeypatch):
    add_source("stripe", "USD", "stripe")
    ledger.create_account("bank", "USD", "asset", min_balance=None)
    stripe.add(amount=1000, created=NOON, source="ch_1")
    posted = ledger.transfer(
        "sale", "stripe", "sales:USD", 1000, effective_at=NOON + dt.timedelta(minutes=30)
    )
    monkeypatch.setenv("TALLYSTICK_STRIPE_URL", stripe.url)
    monkeypatch.setenv("TALLYSTICK_STRIPE_KEY_STRIPE", stripe.api_key)
    file = b"Date,Amount,Description\n02/03/2026,-4.50,Coffee\n"

    with application(login_url("ledger_gateway")) as app:
        finance, reader = (
            Caller(app, ledger.create_api_key(role, role).secret) for role in ("finance", "reader")
        )
        assert finance.post("/v1/sources", {"name": "bank", "account": "bank"}).status_code == 201

        doubt = finance.post("/v1/sources/bank/statements", data=file)
        assert (doubt.json["code"], doubt.json["field"]) == ("invalid_argument", "date_order")
        assert finance.post("/v1/sources/bank/statements", data=b"").json["field"] == "body"
        assert reader.post("/v1/sources/bank/statements?date_order=dmy", data=file).status_code == 403
        assert finance.post("/v1/sources/bank/statements?date_order=dmy", data=file).json["added"] == 1
        assert reader.get("/v1/sources/bank/lines").json["data"][0]["amount"] == -450

        assert (reader.post("/v1/reconciliation/runs").status_code, stripe.requests) == (403, [])
        outcomes = finance.post("/v1/reconciliation/runs?date=2026-03-02").json["data"]
        assert [(o["source"], o["error"], o["added"]) for o in outcomes] == [
            ("bank", None, 0),
            ("stripe", None, 1),
        ]

        (proposal,) = reader.get("/v1/matches").json["data"]
        sides = reader.get("/v1/reconciliation/items", item_ids=proposal["item_ids"]).json["data"]
        assert [side["transaction_id"] for side in sides] == [None, posted.id]
        approved = finance.post(f"/v1/matches/{proposal['id']}/approve", {"reason": "Same order"}).json
        assert (approved["status"], approved["api_key"]) == ("matched", "finance")

        (missing,) = reader.get("/v1/discrepancies", source="bank").json["data"]
        body = {"account": "sales:USD", "reason": "Coffee"}
        first, second = (
            finance.post(f"/v1/discrepancies/{missing['id']}/transaction", body, key="coffee")
            for _ in range(2)
        )
        assert (first.status_code, second.json) == (201, first.json)
        assert finance.post("/v1/sources/bank/reconcile").json["open_discrepancies"] == 0
        assert len(reader.get("/v1/reconciliation/runs").json["data"]) == 3
