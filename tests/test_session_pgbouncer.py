"""The session keeps no state on a connection, so it works through PgBouncer's transaction mode."""

import psycopg
import pytest

from tallystick import Ledger
from tallystick.client.session import Session
from tallystick.embedded import Cluster, free_port
from tallystick.schema import migrate
from tests.support import run_together
from tests.support.http import Caller, application
from tests.support.pgbouncer import pgbouncer
from tests.support.server import FAST_SETTINGS, change_url


@pytest.fixture
def bouncer_url(tmp_path):
    with (
        Cluster(tmp_path / "data", settings=FAST_SETTINGS, port=free_port()) as cluster,
        pgbouncer(cluster.port, {"postgres": cluster.password}) as port,
    ):
        yield change_url(cluster.url(), port=port)


def test_migrating_and_calling_work_with_fewer_server_connections_than_clients(bouncer_url):
    assert migrate(bouncer_url).applied
    with psycopg.connect(bouncer_url) as connection:
        connection.execute("CREATE FUNCTION ledger.twice(n numeric) RETURNS numeric RETURN 2 * n")

    def work(index):
        assert [session.value("twice", n=n) for n in range(20)] == list(range(0, 40, 2))
        assert session.with_settings({"role": "ledger_reader"}).query("SHOW role") == [
            {"role": "ledger_reader"}
        ]
        assert session.query("SHOW role") == [{"role": "none"}]
        assert len(list(session.stream("SELECT generate_series(1, 10)", batch_rows=3))) == 10

    with Session(bouncer_url) as session:
        run_together(6, work)


def test_the_http_layer_keeps_callers_apart_on_shared_server_connections(bouncer_url):
    migrate(bouncer_url)
    with Ledger(bouncer_url) as ledger:
        secrets = {role: ledger.create_api_key(role, role).secret for role in ("reader", "admin")}
    with application(bouncer_url, prepared_statements=False, pool_timeout_seconds=60) as app:
        roles = ["reader", "admin"] * 10
        statuses = run_together(
            20, lambda index: Caller(app, secrets[roles[index]]).get("/v1/keys").status_code
        )
    assert statuses == [403, 200] * 10
