"""The session keeps no state on a connection, so it works through PgBouncer's transaction mode."""

import os
import socket
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

import psycopg
import pytest

from tallystick import Ledger
from tallystick.client.session import Session
from tallystick.embedded import Cluster, free_port
from tallystick.embedded.host import NOBODY
from tallystick.schema import migrate
from tests.support import run_together, wait_until
from tests.support.http import Caller, application
from tests.support.server import FAST_SETTINGS, change_url

SETTINGS = """
[databases]
postgres = host=127.0.0.1 port={server_port}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = scram-sha-256
auth_file = users.txt
pool_mode = transaction
default_pool_size = 2
"""


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture
def bouncer_url(require, tmp_path):
    program = require("pgbouncer")
    with ExitStack() as stack:
        cluster = stack.enter_context(Cluster(tmp_path / "data", settings=FAST_SETTINGS, port=free_port()))
        folder, port = Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp"))), free_port()
        (folder / "bouncer.ini").write_text(SETTINGS.format(server_port=cluster.port, port=port))
        (folder / "users.txt").write_text(f'"postgres" "{cluster.password}"\n')
        # PgBouncer refuses to run as root.
        user = NOBODY if os.geteuid() == 0 else None
        if user:
            for path in (folder, *folder.iterdir()):
                os.chown(path, user, user)
        process = stack.enter_context(subprocess.Popen([program, "bouncer.ini"], cwd=folder, user=user))
        stack.callback(process.terminate)
        wait_until(lambda: process.poll() is not None or listening(port), "PgBouncer")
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
