"""Locks, full pools, and databases and Redis servers that go away."""

import subprocess

import pytest

from tallystick import Ledger
from tallystick.embedded import Cluster
from tallystick.http import cache
from tallystick.schema import migrate
from tests.support import in_background, wait_until
from tests.support.http import Caller, application, waiting_for_lock
from tests.support.redis_server import RedisServer


def deposit(caller, account, key=None):
    return caller.post("/v1/transfers", {"debit": "bank", "credit": account, "amount": 1}, key)


def stale_balance(caller, account):
    answer = caller.get(f"/v1/accounts/{account}/balance", allow_stale="true")
    return answer.json.get("posted"), answer.headers.get("Tallystick-Source")


def is_retry_later(answer):
    return (answer.status_code, answer.headers.get("Retry-After")) == (503, "1")


@pytest.fixture
def redis(tmp_path):
    with RedisServer(tmp_path) as server:
        yield server


def test_a_lock_that_outlasts_the_time_out_is_a_503_and_the_retry_posts(gateway_url, books, admin, wallet):
    alice = wallet()
    with application(gateway_url, statement_timeout_seconds=0.5) as app, books.transaction() as holder:
        holder.lock_accounts([alice])
        assert is_retry_later(deposit(Caller(app, admin.secret), alice, key=alice))
    assert "Idempotent-Replayed" not in deposit(admin, alice, key=alice).headers
    assert books.balance(alice).posted == 1


def test_a_full_write_pool_is_a_503_while_reads_go_on(gateway_url, owner_url, books, admin, wallet):
    alice, bob = wallet(), wallet()
    with application(
        gateway_url, write_pool_size=1, pool_timeout_seconds=1, statement_timeout_seconds=99
    ) as app:
        caller = Caller(app, admin.secret)
        wait_until(lambda: deposit(caller, bob, key=bob).status_code == 201)
        with books.transaction() as holder:
            holder.lock_accounts([alice])
            stuck = in_background(deposit, caller, alice)
            wait_until(lambda: waiting_for_lock(owner_url))
            assert is_retry_later(deposit(caller, bob))
            assert caller.get(f"/v1/accounts/{alice}/balance").status_code == 200
        assert stuck.result().status_code == deposit(caller, bob).status_code == 201


def test_the_server_outlives_its_primary_and_its_replica(tmp_path):
    with Cluster(tmp_path / "primary", settings={"fsync": "off"}) as primary:
        migrate(url := primary.url())
        with Ledger(url) as ledger:
            ledger.create_account("bank", "USD", "asset", min_balance=None)
            ledger.create_account("alice", "USD")
            secret = ledger.create_api_key("app", "writer").secret
        primary.stop()
        subprocess.run(["cp", "-a", primary.data_dir, tmp_path / "standby"], check=True)
        primary.start()
        # A standby with no source stays as it was copied, like one that lags.
        (tmp_path / "standby/standby.signal").touch(0o644)
        with (
            Cluster(tmp_path / "standby") as standby,
            application(url, replica_url=standby.url(), pool_timeout_seconds=0.5) as app,
        ):
            caller = Caller(app, secret)
            wait_until(lambda: deposit(caller, "alice", "first").status_code == 201)
            wait_until(lambda: stale_balance(caller, "alice") == (0, "replica"))
            assert caller.get("/v1/accounts/alice/balance").json["posted"] == 1
            standby.kill()
            assert stale_balance(caller, "alice") == (1, "primary")

            primary.kill()
            assert is_retry_later(deposit(caller, "alice", "second"))
            assert is_retry_later(caller.get("/readyz"))
            assert caller.get("/healthz").status_code == 200
            primary.start()
            wait_until(lambda: deposit(caller, "alice", "second").status_code == 201)
            wait_until(lambda: caller.get("/readyz").status_code == 200)


def test_a_server_that_starts_before_the_migration_becomes_ready_after_it(empty_database_url):
    with application(empty_database_url) as app:
        assert Caller(app, "tsk_any").get("/v1/accounts").json["code"] == "not_installed"
        assert is_retry_later(app.test_client().get("/readyz"))
        migrate(empty_database_url)
        assert app.test_client().get("/readyz").status_code == 200


def test_a_server_whose_login_cannot_check_keys_is_not_ready(login_url):
    with application(login_url("ledger_reader")) as app:
        answer = app.test_client().get("/readyz")
        assert is_retry_later(answer)
        assert "ledger_gateway" in answer.json["detail"]


def test_rate_limits_are_per_key_shared_through_redis_and_kept_without_it(gateway_url, new_key, redis):
    limits = {"rate_limit": 0.001, "rate_burst": 2, "redis_url": redis.url}
    busy, quiet = new_key().secret, new_key().secret
    with application(gateway_url, **limits) as first, application(gateway_url, **limits) as second:
        answers = [Caller(app, busy).get("/v1/me") for app in (first, second, first)]
        assert [answer.status_code for answer in answers] == [200, 200, 429]
        assert 0 < int(answers[2].headers["Retry-After"]) <= 1000
        assert Caller(second, quiet).get("/v1/me").status_code == 200
        redis.stop()
        assert [Caller(first, quiet).get("/v1/me").status_code for _ in range(3)] == [200, 200, 429]


def test_the_cache_serves_only_who_allows_it_and_never_decides(
    gateway_url, books, new_key, wallet, redis, monkeypatch
):
    monkeypatch.setattr(cache, "LIFETIME_MILLISECONDS", 600_000)
    monkeypatch.setattr("tallystick.http.redis_link._TIMEOUT_SECONDS", 60)
    alice = wallet(10)
    with application(gateway_url, redis_url=redis.url) as app:
        caller = Caller(app, new_key().secret)
        assert [stale_balance(caller, alice) for _ in "12"] == [(10, "primary"), (10, "cache")]
        assert stale_balance(Caller(app, new_key(read_branches=["other"]).secret), alice) == (None, None)
        posted = deposit(caller, alice).json["id"]
        assert stale_balance(caller, alice) == (11, "primary")
        caller.post(f"/v1/transactions/{posted}/reverse")
        assert stale_balance(caller, alice) == (10, "primary")

        books.transfer(f"spend-{alice}", alice, "bank", 10)
        assert stale_balance(caller, alice) == (10, "cache")
        assert caller.get(f"/v1/accounts/{alice}/balance").json["posted"] == 0
        spent = caller.post("/v1/transfers", {"debit": alice, "credit": "bank", "amount": 10})
        assert spent.json["code"] == "insufficient_funds"
        redis.stop()
        assert deposit(caller, alice).status_code == 201
        assert stale_balance(caller, alice) == (1, "primary")


def test_a_cached_balance_expires_however_often_it_is_read(gateway_url, books, admin, wallet, redis):
    alice = wallet(10)
    with application(gateway_url, redis_url=redis.url) as app:
        caller = Caller(app, admin.secret)
        wait_until(lambda: stale_balance(caller, alice) == (10, "cache"))
        books.transfer(f"spend-{alice}", alice, "bank", 10)
        wait_until(lambda: stale_balance(caller, alice)[0] == 0)
