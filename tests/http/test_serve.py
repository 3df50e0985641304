"""The real processes: `serve`, `up`, and the commands of docker-compose.yml."""

import json
import re
import subprocess
import uuid
from contextlib import ExitStack, contextmanager

import psycopg
import requests
import yaml
from prometheus_client.parser import text_string_to_metric_families
from psycopg.conninfo import conninfo_to_dict

from tallystick.embedded import Cluster, free_port
from tests.support import TALLYSTICK, cli_environment, in_background, run_together, wait_until
from tests.support.http import answers, serving, waiting_for_lock
from tests.support.programs import ROOT

LOGINS = (
    "SELECT DISTINCT usename FROM pg_stat_activity WHERE datname = current_database() AND usename <> user"
)


def send(address, secret, path, body=None, **headers):
    headers = {"Authorization": f"Bearer {secret}", "Idempotency-Key": uuid.uuid4().hex, **headers}
    return requests.request(
        "GET" if body is None else "POST", address + path, json=body, headers=headers, timeout=120
    )


def scrape(address, secret):
    families = text_string_to_metric_families(send(address, secret, "/metrics").text)
    return {(s.name, *sorted(s.labels.values())): s.value for family in families for s in family.samples}


def post_and_see_the_event(address, secret):
    """The event comes only if a worker is sealing the log."""
    for account in ({"name": "cash", "kind": "asset"}, {"name": "a/b"}):
        assert send(address, secret, "/v1/accounts", {**account, "currency": "USD"}).status_code == 201
    posted = send(address, secret, "/v1/transfers", {"debit": "cash", "credit": "a/b", "amount": 5}).json()
    assert send(address, secret, "/v1/accounts/a%2Fb/balance").json()["posted"] == 5
    page = send(address, secret, "/v1/events").json()
    while posted["id"] not in [event["transaction_id"] for event in page["data"]]:
        page = send(address, secret, f"/v1/events?wait=30&cursor={page['next_cursor']}").json()
        assert page["data"], "the long poll ended with nothing"
    return send(address, secret, f"/v1/transactions/{posted['id']}").json()


def test_workers_share_metrics_and_limits_log_no_secret_and_finish_requests_on_sigterm(
    gateway_url, owner_url, books, new_key, wallet, tmp_path
):
    alice, key, busy = wallet(), new_key(), new_key()
    books.create_consumer("mailer")
    books.seal()
    flags = ("--workers", "2", "--timeout", "100", "--rate-limit", "0.001", "--rate-burst", "20")
    with open(tmp_path / "log", "w") as log, serving(gateway_url, *flags, stderr=log) as (process, address):
        statuses = [send(address, busy.secret, "/v1/accounts/nobody").status_code for _ in range(15)]
        statuses += run_together(5, lambda _: send(address, busy.secret, "/v1/accounts/nobody").status_code)
        assert statuses == [404] * 20
        assert 429 in [send(address, busy.secret, "/v1/me").status_code for _ in range(4)]
        samples = scrape(address, key.secret)
        assert samples["tallystick_http_refusals_total", "account_not_found"] == 20
        assert (
            samples["tallystick_http_request_duration_seconds_count", "/v1/accounts/{name}", "404", "GET"]
            == 20
        )
        assert samples["tallystick_http_pool_wait_seconds_count", "read"] >= 20
        assert samples["tallystick_relay_lag_events", "mailer"] == samples["tallystick_log_position",] > 0

        for body in (b" " * 17_000_000, iter([b" " * 1_000_000] * 17)):
            headers = {"Authorization": f"Bearer {key.secret}"}
            assert (
                requests.post(f"{address}/v1/batches", body, headers=headers, timeout=120).status_code == 413
            )

        poll = in_background(send, address, key.secret, "/v1/events?after=999999&wait=30")
        with books.transaction() as holder:
            holder.lock_accounts([alice])
            body = {"debit": "bank", "credit": alice, "amount": 1}
            transfer = in_background(
                send, address, key.secret, "/v1/transfers", body, **{"X-Request-Id": "mine-1"}
            )
            wait_until(lambda: waiting_for_lock(owner_url))
            process.terminate()
            assert poll.result().json()["data"] == []
        assert transfer.result().status_code == 201
        assert process.wait() == 0

    text = (tmp_path / "log").read_text()
    (line,) = [line for line in map(json.loads, text.splitlines()) if line.get("request_id") == "mine-1"]
    assert (line["route"], line["status"], line["api_key"]) == ("/v1/transfers", 201, key.name)
    assert key.secret not in text
    assert conninfo_to_dict(gateway_url)["password"] not in text


@contextmanager
def running(*arguments, **variables):
    command, environment = [*TALLYSTICK, *arguments], cli_environment(**variables)
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()
            process.wait()


def directions_of(process):
    printed = ""
    while "Ctrl-C" not in printed:
        printed += (line := process.stdout.readline())
        assert line, f"up ended after printing {printed!r}"
    return printed


def test_up_runs_each_service_under_its_own_login_and_prints_the_first_key_once(tmp_path):
    port = str(free_port())
    address = f"http://127.0.0.1:{port}"
    with running("up", "--port", port, TALLYSTICK_DATA_DIR=tmp_path) as up:
        printed = directions_of(up)
        secret = re.search(r"export KEY=(\S+)", printed)[1]
        transaction = post_and_see_the_event(address, secret)
        assert (transaction["actor"], transaction["api_key"]) == ("tallystick_api", "admin")
        wait_until(lambda: send(address, secret, "/v1/schedules/audit/run", {}).ok, "the worker's schedules")
        wait_until(lambda: send(address, secret, "/v1/last-audit").ok, "an audit")
        samples = scrape(address, secret)
        assert (samples["tallystick_last_audit_findings",], samples["tallystick_workers",]) == (0, 1)
        with psycopg.connect(re.search(r"postgresql://\S+", printed)[0]) as connection:
            assert set(connection.execute(LOGINS)) >= {("tallystick_api",), ("tallystick_worker",)}
    assert up.returncode == 0
    with running("up", "--port", port, TALLYSTICK_DATA_DIR=tmp_path) as up:
        assert "tsk_" not in directions_of(up)
        assert send(address, secret, "/v1/accounts/cash/balance").json()["posted"] == 5


def test_the_commands_and_logins_of_docker_compose_work_without_docker(tmp_path):
    text = (ROOT / "docker-compose.yml").read_text()
    assert set(re.findall(r"\$\{\w*PASSWORD(..)", text)) == {":?"}
    services, port = yaml.safe_load(text)["services"], free_port()
    with (
        Cluster(tmp_path / "postgres", port=free_port(), settings={"fsync": "off"}) as cluster,
        ExitStack() as stack,
    ):
        with psycopg.connect(cluster.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {services['postgres']['environment']['POSTGRES_DB']}")
        dotenv = {
            "POSTGRES_PASSWORD": cluster.password,
            "TALLYSTICK_API_PASSWORD": "p@ss/w'ord",
            "TALLYSTICK_WORKER_PASSWORD": "another one",
        }

        def start(name, *command):
            variables = {
                variable: re.sub(r"\$\{(\w+):.([^}]*)}", lambda found: dotenv.get(found[1], found[2]), value)
                .replace("@postgres:5432", f"@127.0.0.1:{cluster.port}")
                .replace("0.0.0.0", "127.0.0.1")
                for variable, value in services[name]["environment"].items()
            }
            return stack.enter_context(
                running(*command or services[name]["command"], TALLYSTICK_PORT=port, **variables)
            )

        assert [start(name).wait() for name in ("migrate", "logins")] == [0, 0]
        start("worker")
        api = start("api")
        secret = start("migrate", "keys", "create", "admin", "--role", "admin").stdout.read().strip()
        wait_until(lambda: api.poll() is not None or answers(f"http://127.0.0.1:{port}/readyz"))
        assert post_and_see_the_event(f"http://127.0.0.1:{port}", secret)["actor"] == "tallystick_api"
