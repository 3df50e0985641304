"""The benchmark's arithmetic and its care for the user's ledger. No speed is judged here."""

import json

import psutil
import psycopg
import pytest

from tallystick.bench.figures import Figure, Run, Target, alternate, compare
from tallystick.bench.scratch import Bench, Scratch
from tallystick.bench.server_processes import ServerProcesses
from tallystick.embedded import Cluster
from tallystick.errors import ServerError


def test_sides_take_turns_going_first():
    order = []
    alternate(3, lambda: order.append("a"), lambda: order.append("b"))
    assert "".join(order) == "abbaab"


def test_a_ratio_is_the_median_of_neighbouring_runs():
    ours, baseline = ([Run(count, 1) for count in counts] for counts in ([10, 40, 90], [20, 100, 100]))
    row = compare("w", "u", ours, baseline, Target(at_least=0.5)).row()
    assert [str(row[name]) for name in ("value", "baseline", "ratio", "met")] == [
        "40.00",
        "100",
        "0.50",
        "True",
    ]


def test_a_target_is_missed_by_its_value_or_its_p99():
    assert Figure("w", "u", 741, target=Target(at_most=740)).row()["met"] is False
    slow_tail = [1] * 98 + [60] * 2
    assert Figure("w", "u", 1, target=Target(p99_ms=50), latencies_ms=slow_tail).row()["met"] is False


def test_bench_leaves_the_users_ledger_alone(cli, ledger):
    done = cli("bench", "reading", "--seconds=1", "--rounds=1", "--scale=0.01", "--format=json", check=True)
    rows = json.loads(done.stdout)
    assert [row["workload"] for row in rows] == ["ledger.balance", "history, 100 entries a page"]
    assert all(row["value"] > 0 and row["p99_ms"] >= row["p50_ms"] for row in rows)
    assert ledger.accounts() == []
    assert ledger.query("SELECT FROM pg_database WHERE datname LIKE 'tallystick_bench%'") == []


def test_the_servers_processor_time_outlasts_its_connections(database_url):
    with Bench(database_url, 1, 1, 1).ledger() as scratch:
        server = ServerProcesses(scratch)
        before = server.cpu_seconds()
        with psycopg.connect(scratch.url) as connection:
            connection.execute("SELECT count(*) FROM (SELECT generate_series(1, 3000000)) n")
            backend = psutil.Process(connection.info.backend_pid)
            spent = sum(backend.cpu_times()[:2])
        backend.wait(30)
        assert server.cpu_seconds() - before >= spent - 0.02 > 0


def test_a_server_that_has_stopped_is_an_error_and_no_endless_wait(tmp_path):
    with Cluster(tmp_path / "postgres") as cluster, psycopg.connect(cluster.url()) as connection:
        server = ServerProcesses(Scratch(cluster.url(), connection, 1, 0))
    with pytest.raises(ServerError, match="stopped"):
        server.cpu_seconds()
