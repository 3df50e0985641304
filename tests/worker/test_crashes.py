import itertools
import json
import random
import signal
import threading
from collections import defaultdict

import psycopg
from standardwebhooks import Webhook

from tallystick import Ledger
from tallystick.embedded import Cluster
from tallystick.schema import migrate
from tests.support import in_background, wait_until
from tests.support.receivers import KafkaCluster
from tests.support.redis_server import RedisServer

WRITERS = 20
KILLS = 4


def write(connection, index, enough):
    """Posts until told to stop, and returns the keys that it committed and those that it rolled back."""
    chance, fates = random.Random(index), {"commit": set(), "rollback": set()}
    for number in itertools.count():
        key, fate = f"w{index}-{number}", "rollback" if chance.random() < 0.25 else "commit"
        # The late writers have accounts to themselves, so that others overtake them rather than queue.
        late = index < 5
        debit, credit = (
            (f"own:{index}", "fees") if late else (f"pool:{n}" for n in chance.sample(range(6), 2))
        )
        connection.execute("SELECT ledger.transfer(%s, %s, %s, 1)", [key, debit, credit])
        if late:
            enough.wait(chance.uniform(0.2, 1))
        getattr(connection, fate)()
        fates[fate].add(key)
        if enough.wait(0 if late else chance.uniform(0, 1)):
            return fates


def first_sightings(events):
    return list({event["id"]: event for event in events}.values())


def test_every_destination_gets_each_committed_event_and_no_other_while_workers_are_killed(
    ledger, connect, spawn_worker, receiver, webhook, secret, stack, tmp_path
):
    for name in [*(f"own:{n}" for n in range(5)), *(f"pool:{n}" for n in range(6)), "fees"]:
        ledger.call("create_account", name=name, currency="USD", min_balance=None, hot=name == "fees")
    doomed = []

    def kill_before_answering(request):
        if doomed:
            doomed.pop().kill()
        return 200, b""

    hook = receiver(kill_before_answering)
    redis = stack.enter_context(RedisServer(tmp_path))
    cluster = stack.enter_context(KafkaCluster())
    read_kafka = stack.enter_context(cluster.reader("tallystick.events"))
    config = (
        webhook("app", hook.url)
        + f'[destinations.stream]\ntype = "redis"\nurl = "{redis.url}"\n'
        + f'[destinations.bus]\ntype = "kafka"\nbootstrap_servers = "{cluster.servers}"\n'
    )

    def relaying(workers):
        rows = ledger.query("SELECT name FROM ledger.workers WHERE 'relay:app' = ANY (duties)")
        return next((w for w in workers for row in rows if row["name"].endswith(f":{w.pid}")), None)

    workers = [spawn_worker(config) for _ in range(2)]
    wait_until(lambda: relaying(workers))
    enough = threading.Event()
    stack.callback(enough.set)
    writers = [
        in_background(write, connect("ledger_writer", autocommit=False), n, enough) for n in range(WRITERS)
    ]
    for kill in range(KILLS):
        victim = wait_until(lambda: relaying(workers))
        seen = len(hook.requests)
        wait_until(lambda seen=seen: len(hook.requests) > seen + 10)
        doomed.append(victim) if kill % 2 else victim.kill()
        assert victim.wait(120) == -signal.SIGKILL
        workers[workers.index(victim)] = spawn_worker(config)
    enough.set()
    fates = [writer.result() for writer in writers]
    committed = set().union(*(fate["commit"] for fate in fates))
    assert any(fate["rollback"] for fate in fates)

    wait_until(lambda: ledger.query("SELECT FROM ledger.log_status WHERE unsealed = 0"))
    wait_until(lambda: len(ledger.query("SELECT FROM ledger.consumers WHERE lag_events = 0")) == 3)
    log = ledger.rows("events", max_rows=1_000_000)
    assert {event["payload"]["key"] for event in log if event["transaction_id"]} == committed
    assert [event["id"] for event in log] != sorted(event["id"] for event in log), "nothing committed late"

    sent = first_sightings(Webhook(secret).verify(request.body, request.headers) for request in hook.requests)
    assert [(e["position"], e["data"]["hash"]) for e in sent] == [
        (e["position"], e["payload"]["hash"]) for e in log
    ]
    assert len(hook.requests) > len(sent), "no kill fell in the middle of a delivery"

    with redis.client() as client:
        streamed = [json.loads(fields["event"]) for _, fields in client.xrange("tallystick:events")]
    assert [event["id"] for event in first_sightings(streamed)] == [event["id"] for event in sent]

    expected = defaultdict(list)
    for event in sent:
        for account in event["accounts"]:
            expected[account].append(event["id"])
    wait_until(
        lambda: (
            len({(r.key(), dict(r.headers())["id"]) for r in read_kafka()})
            >= sum(map(len, expected.values()))
        )
    )
    by_account, partitions = defaultdict(list), set()
    for record in read_kafka():
        by_account[record.key().decode()].append(json.loads(record.value())["id"])
        partitions.add((record.key(), record.partition()))
    assert {account: list(dict.fromkeys(ids)) for account, ids in by_account.items()} == expected
    assert len(partitions) == len(expected)
    assert len({number for _, number in partitions}) > 1


def test_with_no_configuration_it_seals_outlives_the_database_and_stops_cleanly(spawn_worker, tmp_path):
    with Cluster(tmp_path / "postgres", settings={"fsync": "off"}) as cluster:
        url = cluster.url()
        migrate(url)
        worker = spawn_worker(url=url)
        for events, name in enumerate(["before", "after"], 1):
            with Ledger(url) as ledger:
                ledger.call("create_account", name=name, currency="USD")
                wait_until(lambda events=events: len(ledger.rows("events")) == events)
            if name == "before":
                cluster.kill()
                wait_until(lambda: "unavailable" in (tmp_path / "worker.log").read_text())
                cluster.start()
        with psycopg.connect(url, autocommit=True) as connection:
            wait_until(
                lambda: connection.execute("SELECT FROM ledger.schedules WHERE job = 'audit'").rowcount
            )
            worker.terminate()
            assert worker.wait(120) == 0
            assert connection.execute("SELECT * FROM ledger.workers").fetchall() == []
    assert "Traceback" not in (tmp_path / "worker.log").read_text()


def test_a_login_without_the_role_is_told_what_to_grant(cli, login_url):
    done = cli("worker", "--database-url", login_url("ledger_reader"))
    assert done.returncode == 1
    assert "GRANT ledger_worker" in done.stderr


def test_it_gives_up_its_duties_though_its_connection_broke_since_the_last_beat(spawn_worker, db):
    worker = spawn_worker()
    wait_until(lambda: db.execute("SELECT FROM ledger.schedules WHERE job = 'audit'").rowcount)
    cut = db.execute("SELECT pg_terminate_backend(backend_pid, 5000) FROM ledger_private.workers")
    assert cut.fetchall() == [(True,)]
    worker.terminate()
    assert worker.wait(120) == 0
    assert db.execute("SELECT * FROM ledger.workers").fetchall() == []
