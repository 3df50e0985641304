"""Processes are killed and connections cut, one fault after another on the same ledger."""

import os
import random
import signal

import psycopg
import pytest

from tallystick.embedded.cluster import children
from tallystick.schema import migrate
from tests.faults.installation import Site, rounds
from tests.faults.load import REFUSALS
from tests.faults.proxy import POSTGRESQL_COMMITTED, Proxy

_WAITING = "SELECT pid FROM pg_stat_activity WHERE usename = %s AND wait_event_type = 'Lock'"
_RECORDING = _WAITING + " AND query LIKE 'INSERT INTO ledger_migrations.code%%'"
_INSTALLED_AT = "SELECT installed_at FROM ledger_migrations.code"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("crashes")) as site:
        site.install()
        site.database_proxy = site.enter_context(Proxy(site.primary.port, POSTGRESQL_COMMITTED))
        site.open(site.database_proxy.port)
        yield site


def recoveries(site):
    return site.primary.log_path.read_text().count("automatic recovery in progress")


def test_killing_postgresql_loses_and_doubles_nothing(site):
    for _ in rounds():
        before = recoveries(site)
        with site.trial() as load:
            load.advance(random.randint(1, 10))
            site.primary.kill()
            site.primary.start()
        assert recoveries(site) > before


def test_killing_one_backend_loses_and_doubles_nothing(site):
    for _ in rounds():
        before = recoveries(site)
        with site.trial() as load:
            backends = site.sql("SELECT pid FROM pg_stat_activity WHERE usename = 'app'")
            os.kill(random.choice(backends)[0], signal.SIGKILL)
            load.wait(lambda before=before: recoveries(site) > before, "PostgreSQL to recover")


def test_killing_http_workers_loses_and_doubles_nothing(site):
    for _ in rounds():
        with site.trial() as load, psycopg.connect(site.primary.url()) as blocker:
            # The requests are in the database when their workers die, and commit with nobody to tell.
            blocker.execute("LOCK ledger_private.journal IN EXCLUSIVE MODE")
            load.wait(lambda: len(site.sql(_WAITING, ["gateway"])) == 3, "the requests to arrive")
            before = len(load.unanswered)
            for worker in children(site.server.pid):
                os.kill(worker, signal.SIGKILL)
            load.wait(lambda before=before: len(load.unanswered) >= before + 3, "the requests to fail")
            blocker.rollback()


def test_killing_the_worker_while_it_seals_loses_and_doubles_nothing(site):
    for _ in rounds():
        with site.trial() as load, psycopg.connect(site.primary.url()) as blocker:
            blocker.execute("LOCK ledger_private.log_blocks IN EXCLUSIVE MODE")
            load.wait(lambda: site.sql(_WAITING, ["worker"]), "the worker to be sealing")
            site.kill_worker()
            blocker.rollback()
            load.advance()
            assert site.sql("SELECT unsealed > 0 FROM ledger.log_status") == [(True,)]
            site.start_worker()
            load.wait(site.worker_on_duty, "the next worker")


@pytest.mark.parametrize(
    ("link", "clients"), [("database_proxy", ["sql", "http"]), ("http_proxy", ["http"])], ids=["sql", "http"]
)
def test_an_answer_cut_off_after_its_commit_is_replayed(site, link, clients):
    proxy = getattr(site, link)
    for _ in rounds():
        with site.trial() as load:
            wanted = {client: load.replays(client) + 5 for client in clients}
            proxy.cutting = True
            try:
                load.wait(lambda w=wanted: all(load.replays(c) >= w[c] for c in w), "replays")
            finally:
                proxy.cutting = False


def test_a_killed_migrate_changes_nothing_and_the_next_one_works(site):
    for _ in rounds():
        before = site.sql(_INSTALLED_AT)
        with site.trial() as load, psycopg.connect(site.primary.url()) as blocker:
            # The last thing that it writes: by then it has replaced all the code.
            blocker.execute("SELECT FROM ledger_migrations.code FOR UPDATE")
            with site.spawn(site.primary.url(), "migrate", "--reinstall") as process:
                try:
                    load.wait(lambda: site.sql(_RECORDING, ["postgres"]), "migrate to reach its last step")
                finally:
                    process.kill()
            blocker.rollback()
            assert not migrate(site.primary.url()).code_installed
            assert site.sql(_INSTALLED_AT) == before


def test_reinstalling_under_load_fails_no_request(site):
    for _ in rounds():
        before = site.sql(_INSTALLED_AT)
        with site.trial() as load:
            unanswered = len(load.unanswered)
            with site.spawn(site.primary.url(), "migrate", "--reinstall") as process:
                assert process.wait() == 0
        assert site.sql(_INSTALLED_AT) > before
        assert load.unanswered[unanswered:] == []


def test_the_load_makes_every_kind_of_call_and_runs_into_both_limits(site):
    functions = ("transfer", "post_batch", "hold", "capture", "void")
    wanted = {(client, kind) for client in ("sql", "http") for kind in (*functions, *REFUSALS)}
    with site.trial() as load:
        load.wait(
            lambda: {(a.client, a.error or a.function) for a in load.answers.copy().values()} == wanted,
            "every kind of answer",
        )
