"""One ledger, distributed while in use, and then put through load and a crash."""

import io
import itertools
import json
import random
import subprocess
import threading
from contextlib import contextmanager

import psycopg
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from psycopg.conninfo import conninfo_to_dict

from tallystick import Ledger
from tallystick.offline import Report, verify_export
from tallystick.proof import make_checkpoint, verify_against, write_export
from tallystick.proof.code import check_function_bodies
from tallystick.schema import migrate
from tests.support import TALLYSTICK, cli_environment, in_background, wait_until

WALLETS = [f"wallets:{number}" for number in range(8)]
KEYS = itertools.count()


def tallystick(url, *arguments, **variables):
    environment = cli_environment(TALLYSTICK_DATABASE_URL=url, **variables)
    return subprocess.run([*TALLYSTICK, *arguments], env=environment, capture_output=True, text=True)


def one(connection, query, *parameters):
    return connection.execute(query, parameters or None).fetchone()[0]


@contextmanager
def load(url, clients=3):
    """Pays the hot account `fees`, and wallets, until the block ends. Yields the acknowledged keys."""
    acknowledged, stop = [], threading.Event()

    def post(seed):
        choices = random.Random(seed)
        with psycopg.connect(url, autocommit=True) as connection:
            connection.execute("SET ROLE ledger_writer")
            while not stop.is_set():
                key, (debit, credit) = f"load:{next(KEYS)}", choices.sample(WALLETS, 2)
                try:
                    connection.execute(
                        "SELECT ledger.transfer(%s, %s, %s, 1)",
                        [key, debit, choices.choice([credit, "fees"])],
                    )
                    acknowledged.append(key)
                except psycopg.Error:
                    if not acknowledged or connection.broken:
                        raise
                    stop.wait(0.05)

    running = [in_background(post, seed) for seed in range(clients)]
    try:
        await_postings(acknowledged)
        yield acknowledged
    finally:
        stop.set()
        for client in running:
            client.result()


def await_postings(acknowledged):
    wanted = len(acknowledged) + 10
    wait_until(lambda: len(acknowledged) >= wanted, "more postings")


def assert_sound(db, acknowledged):
    posted = "SELECT count(*) FROM ledger.transactions WHERE key = ANY (%s)"
    assert one(db, posted, acknowledged) == len(acknowledged)
    assert db.execute("SELECT * FROM ledger.verify()").fetchall() == []


@pytest.fixture(scope="module")
def moved(citus):
    """The ledger's URL, what distributing it printed, and the keys acknowledged meanwhile."""
    with citus.database(migrated=False) as url:
        migrate(url)
        with Ledger(url) as ledger:
            ledger.create_account("bank", "USD", kind="asset", min_balance=None)
            ledger.create_account("fees", "USD", hot=True)
            for wallet in WALLETS:
                ledger.create_account(wallet, "USD")
                ledger.transfer(f"fund:{wallet}", "bank", wallet, 1_000_000)
            ledger.hold("held", WALLETS[0], "fees", 70)
        assert "--worker" in tallystick(url, "distribute").stderr
        workers = [f"--worker={host}:{port}" for host, port in citus.addresses]
        with load(url, clients=3) as acknowledged:
            done = tallystick(url, "distribute", *workers, TALLYSTICK_SHARD_PASSWORD=citus.password)
            assert done.returncode == 0, done.stderr
            await_postings(acknowledged)
        yield url, done.stdout, acknowledged


@pytest.fixture
def database_url(moved):
    return moved[0]


@pytest.fixture
def on_worker(citus, database_url):
    name = conninfo_to_dict(database_url)["dbname"]
    return lambda index: psycopg.connect(citus.workers[index].url(name, tcp=False), autocommit=True)


@pytest.fixture
def wallets_by_worker(citus, db):
    query = """SELECT array_agg(a.name) FROM ledger_private.accounts a
               JOIN pg_dist_shard_placement p
                 ON p.shardid = get_shard_id_for_distribution_column('ledger_private.balances', a.id)
               WHERE a.name LIKE 'wallets:%%' AND p.nodeport = %s"""
    return [one(db, query, port) for _, port in citus.addresses]


def test_a_ledger_in_use_is_distributed_without_losing_a_posting(moved, db, ledger):
    _, output, acknowledged = moved
    assert output.count("holds 8 shards") == 2
    assert_sound(db, acknowledged)
    assert ledger.balance(WALLETS[0]).held == 70
    assert one(db, "SELECT pg_relation_size('ledger_private.balances')") == 0


def test_distributing_and_installing_again_change_nothing(database_url, ledger):
    assert "already distributed" in tallystick(database_url, "distribute").stdout
    assert migrate(database_url, reinstall=True).code_installed
    assert ledger.verify() == []
    report = Report()
    check_function_bodies(ledger, report)
    assert report.findings == []


@pytest.mark.parametrize("statement", ["UPDATE {} SET hash = hash", "DELETE FROM {}", "TRUNCATE {}"])
def test_history_is_immutable_on_the_coordinator_and_on_the_shards(statement, db, on_worker):
    with pytest.raises(psycopg.Error) as refusal:
        db.execute(statement.format("ledger_private.entries"))
    assert refusal.value.sqlstate == "TS011"
    with on_worker(0) as worker:
        worker.execute("SET citus.show_shards_for_app_name_prefixes = '*'")
        worker.execute(
            "SET citus.enable_manual_changes_to_shards = on; SET session_replication_role = replica"
        )
        shards = one(
            worker,
            r"SELECT array_agg(oid::regclass::text) FROM pg_class WHERE relname ~ '^entries(_\d\d)?_\d{6}$'",
        )
        assert len(shards) == 8 * 17
        for shard in shards:
            with pytest.raises(psycopg.Error) as refusal:
                worker.execute(statement.format(shard))
            assert refusal.value.sqlstate == "TS011"


def test_verify_finds_an_unguarded_shard_and_distribute_mends_it(database_url, on_worker, ledger):
    with on_worker(0) as worker:
        shard, guard = worker.execute(
            r"SELECT tgrelid::regclass::text, tgname FROM pg_trigger WHERE tgname ~ '^guard_\d+$' LIMIT 1"
        ).fetchone()
        worker.execute(f"ALTER TABLE ONLY {shard} DISABLE TRIGGER {guard}")
    [finding] = ledger.verify()
    assert shard.removeprefix("ledger_private.") in finding.detail
    assert tallystick(database_url, "distribute").returncode == 0
    assert ledger.verify() == []


def test_an_entry_altered_on_a_worker_is_named(on_worker, wallets_by_worker, db, ledger):
    wallet = wallets_by_worker[0][0]
    paid = ledger.transfer("to be altered", "bank", wallet, 5).id
    checkpoint = make_checkpoint(ledger, Ed25519PrivateKey.generate())
    account_id = one(db, "SELECT id FROM ledger_private.accounts WHERE name = %s", wallet)
    number = one(db, "SELECT get_shard_id_for_distribution_column('ledger_private.entries', %s)", account_id)
    shard = f"ledger_private.entries_{number}"

    def alter(change):
        with on_worker(0) as worker, worker.transaction():
            worker.execute("SET citus.enable_manual_changes_to_shards = on")
            worker.execute(f"ALTER TABLE ONLY {shard} DISABLE TRIGGER guard_{number}")
            worker.execute(
                f"UPDATE {shard} SET amount = amount + %s WHERE transaction_id = %s AND account_id = %s",
                [change, paid, account_id],
            )
            worker.execute(f"ALTER TABLE ONLY {shard} ENABLE ALWAYS TRIGGER guard_{number}")

    alter(-1)
    try:
        assert (wallet, paid) in {(finding.account, finding.transaction_id) for finding in ledger.verify()}
        findings = verify_against(ledger, [checkpoint]).findings
        assert paid in [found.transaction_id for found in findings if found.check_name == "checkpoint_row"]
    finally:
        alter(1)
    assert ledger.verify() == []


@pytest.mark.parametrize("workers", [(0, 0), (0, 1)], ids=["one worker", "two workers"])
def test_a_posting_that_the_coordinator_fails_to_commit_leaves_nothing_on_a_worker(
    workers, wallets_by_worker, connect, db, ledger
):
    """A serialization failure comes after the point where a worker would have committed in one phase."""
    debit, credit = wallets_by_worker[workers[0]][0], wallets_by_worker[workers[1]][-1]
    before = ledger.balance(debit), ledger.balance(credit)
    db.execute("CREATE TABLE IF NOT EXISTS public.skew (n integer)")
    winner, loser = connect(), connect()
    for connection in (winner, loser):
        connection.execute("BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT count(*) FROM public.skew")
    loser.execute("SELECT ledger.transfer('lost', %s, %s, 5)", [debit, credit])
    for connection in (winner, loser):
        connection.execute("INSERT INTO public.skew VALUES (1)")
    loser.execute("SET CONSTRAINTS ALL IMMEDIATE")
    winner.execute("COMMIT")
    with pytest.raises(psycopg.errors.SerializationFailure):
        loser.execute("COMMIT")
    assert (ledger.balance(debit), ledger.balance(credit)) == before
    assert ledger.verify() == []


def test_an_old_snapshot_cannot_spend_what_is_gone(connect, ledger):
    ledger.create_account("purse", "USD")
    ledger.transfer("fill", "bank", "purse", 10)
    stale = connect("ledger_writer")
    stale.execute("BEGIN ISOLATION LEVEL REPEATABLE READ")
    assert one(stale, "SELECT posted FROM ledger.balance('purse')") == 10
    ledger.transfer("spend", "purse", "bank", 10)
    with pytest.raises(psycopg.errors.SerializationFailure):
        stale.execute("SELECT ledger.transfer('again', 'purse', 'bank', 10)")


def test_a_report_refuses_a_snapshot_that_is_not_the_same_on_every_node(db):
    db.execute("BEGIN ISOLATION LEVEL REPEATABLE READ")
    with pytest.raises(psycopg.Error, match=r"invalid_state.*pin_snapshot"):
        db.execute("SELECT * FROM ledger.trial_balance()")


def test_reads_under_load_see_whole_transactions(database_url, connect, db, ledger):
    reader, position, fees = connect("ledger_reader"), 0, 0
    with load(database_url) as acknowledged:
        for _ in range(8):
            assert one(reader, "SELECT sum(debit - credit) FROM ledger.trial_balance()") == 0
            assert sum(line.debit - line.credit for line in ledger.trial_balance()) == 0
            ledger.seal()
            for event in ledger.events(position):
                position = event.position
                assert len(event.payload["entries"]) == (2 if event.transaction_id else 0)
            last_block = "SELECT * FROM ledger.export_log((SELECT block - 1 FROM ledger.log_status))"
            lines = [json.loads(line) for _, line in db.execute(last_block)]
            assert all(len(line[-1]) == line[-3] for line in lines if line[0] == "journal")
            chaining = in_background(ledger.run_due_work)
            for _ in range(3):
                for figure in ("posted FROM ledger.balance('fees')", "ledger.balance_at('fees', 'infinity')"):
                    earlier, fees = fees, one(reader, f"SELECT {figure}")
                    assert fees >= earlier
            chaining.result()
        assert ledger.verify() == []
        assert_sound(db, list(acknowledged))
        export = io.BytesIO()
        write_export(ledger, export)
    export.seek(0)
    assert verify_export(export).findings == []


def test_a_shard_that_citus_moves_keeps_its_money_and_its_guards(citus, database_url, db):
    move = "SELECT citus_move_shard_placement(%s, %s, %s, %s, %s, shard_transfer_mode => 'block_writes')"
    shard = one(db, "SELECT get_shard_id_for_distribution_column('ledger_private.balances', 1)")
    port = one(db, "SELECT nodeport FROM pg_dist_shard_placement WHERE shardid = %s", shard)
    source, target = sorted(citus.addresses, key=lambda address: address[1] != port)
    with load(database_url, clients=1) as acknowledged:
        db.execute(move, [shard, *source, *target])
        await_postings(acknowledged)
    assert "holds 9 shards" in tallystick(database_url, "distribute").stdout
    assert_sound(db, acknowledged)


def test_a_killed_worker_loses_nothing_that_was_acknowledged(citus, database_url, on_worker, connect):
    victim = citus.workers[1]
    with load(database_url) as acknowledged:
        with on_worker(1) as worker:
            wait_until(lambda: one(worker, "SELECT count(*) FROM pg_prepared_xacts"), "a commit under way")
        victim.kill()
        with pytest.raises(psycopg.OperationalError):
            connect().execute("SELECT * FROM ledger.trial_balance()")
        victim.start()
        await_postings(acknowledged)
    with on_worker(1) as worker:
        wait_until(lambda: not one(worker, "SELECT count(*) FROM pg_prepared_xacts"), "recovery")
    assert_sound(connect(), acknowledged)
