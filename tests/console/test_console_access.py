"""Sessions, roles, and users' text."""

import io

from tests.console.conftest import Visitor
from tests.support.http import Caller, application

COOKIE = "tallystick_console"
MARKUP = "=<script>alert(1)</script>"


def open_books(ledger):
    ledger.create_account("bank", "USD", "asset")
    for name in ("shops:north", "shops:south"):
        ledger.create_account(name, "USD")
    return [ledger.transfer(name, "bank", name, 123456).id for name in ("shops:north", "shops:south")]


def test_a_session_needs_a_key_and_spans_processes_until_sign_out(stranger, ledger, database_url, db):
    secret = ledger.create_api_key("desk", "finance").secret
    assert stranger.get("/accounts").location == "/console/sign-in?next=/console/accounts"
    for wrong in ("", "tsk_wrong", "\0é"):
        assert stranger.sign_in(wrong).status_code == 401
    before = stranger.client.get_cookie(COOKIE, path="/console").value
    assert stranger.sign_in(secret, "/sign-in?next=//elsewhere.invalid/").location == "/console/"
    cookie = stranger.client.get_cookie(COOKIE, path="/console")
    assert (cookie.http_only, cookie.same_site) == (True, "Lax")
    assert cookie.value not in (before, secret)
    (sealed,) = db.execute("SELECT sealed_key FROM ledger_private.console_sessions").fetchone()
    assert secret.encode() not in sealed

    with application(database_url) as other:
        elsewhere = other.test_client()
        elsewhere.set_cookie(COOKIE, cookie.value)
        assert elsewhere.get("/console/").status_code == 200
        stranger.post("/sign-out")
        assert elsewhere.get("/console/").status_code == 303


def test_a_session_ends_with_its_key_or_its_time(visit, ledger, db):
    reader, auditor = visit("reader"), visit("auditor")
    ledger.revoke_api_key("reader-desk")
    assert (reader.get("/").status_code, auditor.get("/").status_code) == (303, 200)
    db.execute("UPDATE ledger_private.console_sessions SET expires_at = now()")
    assert auditor.get("/").status_code == 303


def test_every_post_needs_the_sessions_own_token(app, visit, stranger, ledger):
    admin, secret = visit("admin"), ledger.create_api_key("other", "admin").secret
    stranger.get("/sign-in")
    adapter = app.url_map.bind("localhost")
    paths = [
        adapter.build(rule.endpoint, dict.fromkeys(rule.arguments, 1), method="POST").removeprefix("/console")
        for rule in app.url_map.iter_rules()
        if rule.endpoint.startswith("console.") and "POST" in rule.methods
    ]
    assert {"/sign-in", "/sign-out", "/upload", "/review/matches/1"} <= set(paths)
    for path in paths:
        assert admin.post(path, csrf=stranger.csrf).status_code == 403, path
    assert admin.post("/audit", {"Sec-Fetch-Site": "cross-site"}).status_code == 403
    assert stranger.post("/sign-in", key=secret, csrf="").status_code == 403
    assert "The ledger is sound" in admin.post("/audit").text


def test_postgresql_decides_what_a_role_and_its_branches_cover(visit, ledger):
    north, south = open_books(ledger)
    reader = visit("reader", read_branches=["shops:north"])
    tree = reader.get("/accounts", open="shops").text
    assert "1,234.56" in tree
    assert not any(hidden in tree for hidden in ("south", "bank", "2,469.12"))
    assert "cover 1 of the 2 entries" in reader.get(f"/transactions/{north}").text
    assert reader.get(f"/transactions/{south}").status_code == 404
    assert reader.get("/account", name="bank", format="csv").status_code == 403
    assert "south" not in reader.get("/transactions", q="shops").text
    for refused in (reader.get("/audit/log"), reader.post("/sources", name="bank", account="bank")):
        assert (refused.status_code, "Your key has the reader role" in refused.text) == (403, True)
    assert ledger.sources() == []


def test_users_text_stays_text(visit, ledger):
    open_books(ledger)
    name = f"shops:{MARKUP}"
    ledger.create_account(name, "USD")
    id = ledger.transfer(MARKUP, "bank", name, 5, description=MARKUP, metadata={MARKUP: MARKUP}).id
    ledger.create_source("bank", "bank")
    admin = visit("admin")
    statement = f"Date,Description,Amount\n2026-03-14,{MARKUP},-12.50\n".encode()
    for page in (
        admin.get("/accounts", open="shops"),
        admin.get("/account", name=name),
        admin.get(f"/transactions/{id}"),
        admin.get("/transactions", q=MARKUP),
        admin.get("/reports/trial-balance"),
        admin.get("/audit/log"),
        admin.post("/upload", source="bank", file=(io.BytesIO(statement), MARKUP)),
    ):
        assert (page.status_code, "&lt;script&gt;" in page.text, "<script" in page.text) == (200, True, False)
        assert page.headers["Content-Security-Policy"].startswith("default-src 'none'; style-src 'self';")
    assert f",'{MARKUP},,USD,,0.05,0.05" in admin.get("/account", name=name, format="csv").text


def test_an_empty_ledger_has_every_page_and_bad_input_is_named(visit, ledger):
    admin = visit("admin")
    for path in [
        "/",
        "/accounts",
        "/transactions",
        "/reports",
        "/holds",
        "/escrows",
        "/payments",
        "/review",
        "/runs",
        "/upload",
        "/audit",
    ]:
        assert 'class="card empty"' in admin.get(path).text, path
    open_books(ledger)
    for address, status in {
        "/nowhere": 404,
        "/transactions/99999999999999999999": 404,
        "/holds/7000": 404,
        "/runs/1": 404,
        "/account?name=nobody": 404,
        "/reports/rollup?branch=nobody&format=csv": 404,
        "/account?name=%00": 400,
        "/account?name=bank&from=yesterday": 400,
        "/account?name=bank&from=2026-02-01&to=2026-01-01": 400,
        "/account?name=bank&from=0002-01-01&to=9998-12-31": 200,
        "/transactions?amount=NaN": 400,
        "/transactions?metadata=[": 400,
        '/transactions?metadata={"a":"\\u0000"}': 400,
        "/transactions?before=-1": 400,
        "/reports/rollup?depth=0": 400,
        "/review?view=all": 400,
    }.items():
        response = admin.get(address)
        assert (response.status_code, response.mimetype) == (status, "text/html"), address
    ledger.create_source("bank", "bank")
    for content in (b"", b"Date,Description,Amount\n2026-03-14,Tea,plenty\n2026-03-15,Tea,-1.50\n"):
        assert admin.post("/upload", source="bank", file=(io.BytesIO(content), "x")).status_code == 400


def test_the_tree_lists_each_child_once_and_leaves_large_branches_unsummed(ledger):
    for name in ("a", "a b", "a:x", "a:y:z", "a0", "b:1", "é:1"):
        ledger.create_account(name, "USD", min_balance=None)
    ledger.transfer("move", "b:1", "a:y:z", 700)
    nodes, start = [], None
    while page := ledger.rows("account_tree", start=start, max_rows=1):
        nodes, start = nodes + page, page[0]["next"]
    assert [(n["name"], n["is_account"], n["has_children"], n["totals"][0]["posted"]) for n in nodes] == [
        ("a", True, True, 700),
        ("a b", True, False, 0),
        ("a0", True, False, 0),
        ("b", False, True, -700),
        ("é", False, True, 0),
    ]
    assert [node["name"] for node in ledger.rows("account_tree", branch="a")] == ["a:x", "a:y"]
    assert ledger.call("account_tree", max_accounts=1)["totals"] is None


def test_finance_adds_a_source_runs_it_and_acknowledges_a_conflict(visit, ledger):
    open_books(ledger)
    payout = ledger.start_payout("payout", "shops:north", "bank", 100)
    for outcome in ("failed", "completed"):
        ledger.record_outcome(outcome, payout.id, outcome)
    finance = visit("finance")
    finance.post("/sources", name="bank", account="bank")
    run = finance.post("/runs", source="bank").location.removeprefix("/console")
    assert "by finance-desk" in finance.get(run).text
    assert "Acknowledge the conflict" in finance.get(f"/payments/{payout.id}").text
    finance.post(f"/payments/{payout.id}/acknowledge", key="seen", reason="The bank confirms that it failed")
    assert ledger.stuck_payments() == []


def test_pages_and_routes_share_the_rate_of_their_key(login_url, ledger):
    secret = ledger.create_api_key("desk", "finance").secret
    with application(login_url("ledger_gateway"), rate_limit=0.001, rate_burst=2) as app:
        visitor = Visitor(app)
        visitor.sign_in(secret)
        assert Caller(app, secret).get("/v1/me").status_code == 200
        refused = visitor.get("/accounts")
        assert (refused.status_code, "rate limit" in refused.text) == (429, True)
        assert 0 < int(refused.headers["Retry-After"]) <= 1000
        assert visitor.post("/sign-out").status_code == 303
