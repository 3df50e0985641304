"""Who may do what: every route against every role, branches, and the life of a key."""

import re
import uuid
from datetime import UTC, datetime, timedelta

import psycopg
import pytest

from tallystick.client.keys import KEY_ROLES
from tallystick.http.route import Custom, View, all_routes
from tests.support import wait_until
from tests.support.http import Caller

ROUTES = all_routes()

WITHOUT_ROUTE = {
    "they serve the console's pages": [
        "account_tree",
        "open_console_session",
        "resume_console_session",
        "close_console_session",
    ],
    "the server calls it for every request": ["authenticate"],
    "it is the entries of each posting's answer": ["receipt_entries"],
    "its locks end with the transaction, which is one request": ["lock_accounts"],
    "`tallystick export` reads them all from one snapshot": [
        "export_unsealed",
        "export_tables",
        "export_rows",
        "export_sequences",
    ],
    "`tallystick restore` calls them all in one transaction": [
        "begin_restore",
        "restore_rows",
        "restore_log",
        "finish_restore",
    ],
}

# Written out, so that a grant which widens by mistake fails here. Any other route is open to all five roles
# if it is a GET, and to writers and admins if it is a POST.
ROLES_OF = {
    ("admin",): """freeze_account unfreeze_account close_account set_limits set_hot
        rebuild_balance rebuild_snapshots create_currency create_api_key list_api_keys revoke_api_key
        claim_payouts run_due_work set_schedule request_job resolve_alert""",
    ("auditor", "admin"): "verify admin_log export_log seal chore_failures",
    ("finance", "admin"): "set_rate close_period acknowledge_conflict",
    ("writer", "finance", "admin"): "dry_run",
    KEY_ROLES[1:]: "create_consumer consume advance_consumer seek_consumer drop_consumer",
}


def allowed_roles(route):
    for roles, functions in ROLES_OF.items():
        if route.function in functions.split():
            return roles
    if route.method == "GET":
        return KEY_ROLES
    return ("finance", "admin") if route.subject == "reconciliation" else ("writer", "admin")


def well_formed_request(endpoint):
    """A request that passes the HTTP layer's checks, so that PostgreSQL is the one to answer."""
    samples = {"bool": True, "date": "2020-01-01", "timestamptz": "2020-01-01T00:00:00Z", "time": "06:00"}
    samples |= {"interval": "1 day", "jsonb": [], "_int8": [1], "_numeric": [1], "_text": ["1"]}
    values = {name: samples.get(endpoint.sql_types[name], "1") for name in endpoint.required}
    values |= {"arguments": {}} if "arguments" in values else {}
    path = re.sub(r"{(\w+)}", lambda found: values.pop(found[1]), endpoint.route.path)
    return path, {"json" if endpoint.has_json_body else "query_string": values}


def test_every_function_that_a_key_can_call_has_a_route_or_a_reason(app):
    callable_by_keys = {
        name for name, f in app.extensions["tallystick"].catalog().functions.items() if f.roles
    }
    served = {route.function for route in ROUTES if not isinstance(route, View)}
    served |= {name for route in ROUTES if isinstance(route, Custom) for name in route.also_calls}
    excused = {name for names in WITHOUT_ROUTE.values() for name in names}
    assert callable_by_keys - served == excused


@pytest.mark.parametrize("role", KEY_ROLES)
def test_every_route_serves_the_roles_it_should_and_no_other(app, new_key, role):
    caller, wrong = Caller(app, new_key(role).secret), []
    for route in ROUTES:
        path, options = well_formed_request(app.extensions["tallystick"].endpoint(route))
        answer = caller.request(route.method, path, {"Idempotency-Key": uuid.uuid4().hex}, **options)
        refused = answer.status_code == 403
        if refused == (role in allowed_roles(route)) or answer.status_code in (401, 405, 500, 503):
            wrong.append((route.method, path, answer.status_code, answer.json.get("detail")))
    assert wrong == []


@pytest.mark.parametrize("header", [None, "Bearer", "Bearer tsk_unknown", "Basic YTpi", "Bearer é"])
def test_only_health_and_the_description_are_open(app, header):
    client, headers = app.test_client(), {"Authorization": header} if header else {}
    for method, path in [("GET", "/metrics"), *((r.method, re.sub(r"{\w+}", "1", r.path)) for r in ROUTES)]:
        answer = client.open(path, method=method, headers=headers, data="{not json")
        assert (answer.status_code, answer.headers["WWW-Authenticate"]) == (401, "Bearer"), path
    for path in ("/healthz", "/readyz", "/openapi.json", "/docs"):
        assert client.get(path, headers=headers).status_code == 200


def test_the_servers_own_login_can_read_and_post_nothing(gateway_url, books):
    with psycopg.connect(gateway_url, autocommit=True) as connection:
        for statement in (
            "TABLE ledger.accounts",
            "SELECT ledger.balance('bank')",
            "SELECT ledger.transfer('k', 'bank', 'b', 1)",
            "SELECT ledger.create_api_key('k', 'admin')",
            "SET ROLE ledger_owner",
        ):
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                connection.execute(statement)


def test_a_key_debits_and_reads_only_its_branches(app, admin, new_key, wallet):
    mine, theirs = wallet(100, "shop"), wallet(100, "shopping")
    caller = Caller(app, new_key("writer", debit_branches=["shop"], read_branches=["shop"]).secret)
    assert caller.post("/v1/transfers", {"debit": theirs, "credit": mine, "amount": 1}).status_code == 403
    paid, again = (
        caller.post("/v1/transfers", {"debit": mine, "credit": theirs, "amount": 1}, mine) for _ in "12"
    )
    assert [entry["account"] for entry in paid.json["entries"]] == [mine]
    assert again.data == paid.data
    assert caller.get(f"/v1/accounts/{theirs}/balance").status_code == 403
    assert [row["name"] for row in caller.get("/v1/accounts").json["data"]] == [mine]
    assert caller.get("/v1/transactions", key=f"fund-{theirs}").json["data"] == []
    assert admin.get(f"/v1/accounts/{theirs}/balance").json["posted"] == 101


def test_a_key_ends_at_once_when_revoked_and_in_time_when_it_expires(app, admin, new_key):
    made = admin.post("/v1/keys", {"name": "shop/till 1", "role": "reader"}).json
    caller = Caller(app, made["secret"])
    assert caller.get("/v1/me").json["name"] == "shop/till 1"
    assert made["secret"] not in admin.get("/v1/keys").text + admin.get("/v1/admin-log").text
    assert admin.post("/v1/keys/shop%2Ftill%201/revoke").json["revoked_at"]
    assert [caller.get("/v1/me").status_code for _ in "12"] == [401, 401]
    brief = Caller(app, new_key(expires_at=datetime.now(UTC) + timedelta(seconds=1)).secret)
    wait_until(lambda: brief.get("/v1/me").status_code == 401, "the key to expire")


def test_the_command_prints_the_secret_alone_and_revokes(cli, ledger):
    flags = ("--role", "writer", "--expires", "90d", "--debit", "b", "--debit", "a")
    secret = cli("keys", "create", "till", *flags, check=True).stdout.removesuffix("\n")
    key = ledger.acting_as(secret).current_api_key()
    assert (key.role, key.debit_branches, key.read_branches) == ("writer", ["a", "b"], None)
    assert round((key.expires_at - key.created_at) / timedelta(days=1)) == 90
    cli("keys", "revoke", "till", check=True)
    listed = cli("keys", "list", "--format", "json", check=True).stdout
    assert '"revoked_at": "20' in listed
    assert secret not in listed
