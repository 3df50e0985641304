"""The client, the HTTP layer and the worker behind PgBouncer in transaction mode, with no flag set."""

import psycopg
import pytest

from tallystick import Ledger
from tallystick.http.pipeline import PipelineConnection
from tests.faults.installation import LOGINS, Site, rounds
from tests.support.concurrency import PATIENCE_SECONDS
from tests.support.http import Caller, application
from tests.support.pgbouncer import pgbouncer


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("pgbouncer")) as site:
        site.install()
        passwords = dict.fromkeys([*LOGINS, "spare"], site.password)
        site.open(site.enter_context(pgbouncer(site.primary.port, passwords)))
        yield site


def test_a_connection_never_runs_the_statement_that_another_one_prepared(site):
    """Each prepares a statement on a server connection of its own, and is then given the other's."""
    url, statements = site.url("spare"), [(b"SELECT 'freeze'", ()), (b"SELECT 'unfreeze'", ())]
    site.sql(f"CREATE ROLE spare LOGIN PASSWORD '{site.password}'")
    with (
        PipelineConnection.connect(url) as one,
        PipelineConnection.connect(url) as other,
        psycopg.connect(url) as holder,
    ):
        one.run_together(statements[:1], True, PATIENCE_SECONDS)
        holder.execute("SELECT")
        other.run_together(statements[1:], True, PATIENCE_SECONDS)
        with pytest.raises(psycopg.errors.InvalidSqlStatementName):
            one.run_together(statements[:1], True, PATIENCE_SECONDS)


def test_the_http_layer_leaves_no_setting_on_a_shared_connection(site):
    settings = "SELECT current_setting('role'), current_setting('IntervalStyle')"
    with Ledger(site.primary.url()) as ledger:
        secret = ledger.create_api_key("treasurer", "finance").secret
    with application(site.url("gateway")) as app:
        for _ in range(4):
            with psycopg.connect(site.url("gateway"), autocommit=True) as neighbour:
                assert neighbour.execute(settings).fetchone() == ("none", "postgres")
            rate = {"base": "USD", "quote": "EUR", "rate": "1"}
            assert Caller(app, secret).post("/v1/rates", rate).json["effective_at"].endswith("+00:00")


def test_clients_share_fewer_server_connections_and_outlive_a_crash_behind_them(site):
    for _ in rounds():
        with site.trial() as load:
            unanswered = len(load.unanswered)
            load.advance(8)
            assert load.unanswered[unanswered:] == []
            counts = "SELECT count(*) FROM pg_stat_activity WHERE usename = ANY (%s) GROUP BY usename"
            assert max(site.sql(counts, [list(LOGINS)])) == (2,)
            site.primary.kill()
            site.primary.start()
