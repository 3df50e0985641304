"""A primary and a synchronous standby, reached through one URL that names both."""

import random
import socket
from contextlib import closing, suppress

import pytest

from tallystick import Ledger
from tallystick.client.pool import Pool
from tallystick.errors import Unavailable
from tallystick.schema import migrate
from tests.faults.installation import Site, rounds
from tests.faults.judge import judge
from tests.faults.proxy import POSTGRESQL_COMMITTED, Proxy
from tests.support import in_background, wait_until
from tests.support.concurrency import PATIENCE_SECONDS
from tests.support.http import Caller, application
from tests.support.server import change_url

_WAITING = "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'SyncRep' AND usename = %s"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("failover")) as site:
        site.install()
        site.add_standby(site.cluster(site.folder / "standby"))
        site.open(site.standby.port, site.primary.port)
        yield site


def test_clients_and_worker_carry_on_after_the_standby_is_promoted(site):
    for _ in rounds():
        with site.trial() as load:
            load.advance(random.randint(1, 10))
            old = site.primary
            site.fail_over()
        assert site.sql("SELECT pg_is_in_recovery()", on=old) == [(True,)]


def test_a_retry_is_not_answered_until_the_standby_has_the_posting(site):
    """A primary that restarts shows what it committed alone, so the retry finds its key."""
    with Ledger(site.primary.url()) as ledger:
        # Hot, since a retry that locks an ordinary account's row would wait for that reason alone.
        ledger.create_account("till", "USD", kind="asset", hot=True)
        ledger.create_account("savings", "USD", hot=True)
    request = {"key": "alone", "debit": "till", "credit": "savings", "amount": 5}
    site.standby.stop()
    over_sql = in_background(site.load.ask, site.sql_client(), "transfer", **request)
    wait_until(lambda: site.sql(_WAITING, ["app"]), "the commit to wait for the standby")
    site.primary.kill()
    site.primary.start()
    ((posted,),) = site.sql("SELECT id FROM ledger.transactions WHERE key = 'alone'")
    wait_until(lambda: over_sql.done() or site.sql(_WAITING, ["app"]), "the retry")
    assert not over_sql.done()
    with application(site.url("gateway"), statement_timeout_seconds=0.5) as app:
        body = {name: value for name, value in request.items() if name != "key"}
        assert Caller(app, site.secret).post("/v1/transfers", body, key="alone").status_code == 503

    site.standby.start()
    (receipt,) = over_sql.result(PATIENCE_SECONDS)
    assert (receipt["id"], receipt["replayed"]) == (posted, True)
    site.fail_over()
    assert site.sql("SELECT id FROM ledger.transactions WHERE key = 'alone'") == [(posted,)]


def test_a_connection_that_was_led_to_a_standby_is_given_up(site):
    """One address, as with a load balancer or a DNS name, that is late in following the primary."""
    with (
        Proxy(site.standby.port, POSTGRESQL_COMMITTED) as balancer,
        Ledger(change_url(site.primary.url(), port=balancer.port), pool_size=1) as ledger,
    ):
        with pytest.raises(Unavailable, match="read-only"):
            ledger.create_account("late", "USD")
        balancer.target_port = site.primary.port
        # The pool may have filled its place again before the switch.
        with suppress(Unavailable):
            ledger.create_account("late", "USD")
        assert ledger.create_account("late", "USD").name == "late"


def test_a_standby_answers_reads_and_verifies(site):
    with site.trial():
        pass
    ((written,),) = site.sql("SELECT pg_current_wal_lsn()")
    replayed = "SELECT 1 WHERE pg_last_wal_replay_lsn() >= %s"
    wait_until(lambda: site.sql(replayed, [written], on=site.standby), "the standby to catch up")
    judge(site.standby.url(), site.load.answers)


def test_connections_probe_a_silent_server_as_often_as_the_url_says(site):
    with (
        closing(Pool(site.url("app") + "?keepalives_idle=77", 1, PATIENCE_SECONDS)) as pool,
        pool.lend() as connection,
        socket.fromfd(connection.fileno(), socket.AF_INET, socket.SOCK_STREAM) as link,
    ):
        assert link.getsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT) == 30_000
        assert link.getsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE) == 77


def test_migrate_finds_the_primary_among_several_hosts(site):
    hosts = {"host": "127.0.0.1,127.0.0.1", "port": f"{site.standby.port},{site.primary.port}"}
    assert not migrate(change_url(site.primary.url(), **hosts)).applied
