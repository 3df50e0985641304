"""A whole installation on loopback: PostgreSQL, `tallystick serve`, `tallystick worker` and clients."""

import os
import secrets
import shutil
import subprocess
import time
from contextlib import ExitStack, contextmanager

import psycopg

from tallystick import Ledger
from tallystick.embedded import Cluster, free_port
from tallystick.schema import migrate
from tests.faults.judge import judge
from tests.faults.load import HttpClient, Load, SqlClient, open_books
from tests.faults.proxy import HTTP_COMMITTED, Proxy
from tests.support import TALLYSTICK, cli_environment, wait_until
from tests.support.http import serving

LOGINS = {"app": "ledger_writer", "gateway": "ledger_gateway", "worker": "ledger_worker"}
SOAK_SECONDS = float(os.environ.get("TALLYSTICK_TEST_SOAK_SECONDS") or 0)
_SETTINGS = {
    # A killed process loses nothing that the kernel has taken, so only the soak pays for the disk.
    "fsync": "on" if SOAK_SECONDS else "off",
    "jit": "off",
    "max_wal_size": "64MB",
    "min_wal_size": "32MB",
    "wal_retrieve_retry_interval": "100ms",
}


def rounds():
    """One round, or in a soak as many as begin within the time that each fault is given."""
    deadline, number = time.monotonic() + SOAK_SECONDS, 0
    while not number or time.monotonic() < deadline:
        number += 1
        yield number


class Site(ExitStack):
    """Each program logs in with the one role that it needs. `open` starts them."""

    def __init__(self, folder, *, data_dir=None, bin_dir=None):
        super().__init__()
        self.folder = folder
        self.password = secrets.token_hex(16)
        self.primary = self.cluster(data_dir or folder / "primary", bin_dir)
        self.standby = self.worker = None

    def cluster(self, data_dir, bin_dir=None):
        cluster = Cluster(data_dir, bin_dir=bin_dir, settings=_SETTINGS, port=free_port())
        self.callback(cluster.stop)
        return cluster

    def install(self):
        self.primary.start()
        migrate(self.primary.url())
        for login, role in LOGINS.items():
            self.sql(f"CREATE ROLE {login} LOGIN PASSWORD '{self.password}' IN ROLE {role}")
        with Ledger(self.primary.url()) as ledger:
            open_books(ledger)
            self.secret = ledger.create_api_key("load", "writer").secret

    def open(self, *ports, http=True):
        """Start the programs. They reach the database through these ports, or else directly."""
        self._hosts = ",".join(f"127.0.0.1:{port}" for port in ports or [self.primary.port])
        self._log = self.enter_context((self.folder / "programs.log").open("ab"))
        self.ledger = self.enter_context(Ledger(self.url("app"), timeout=2))
        self.start_worker()
        self.callback(self.kill_worker)
        if http:
            flags = ("--workers", "2", "--threads", "16", "--no-access-log")
            self.server, address = self.enter_context(serving(self.url("gateway"), *flags, stderr=self._log))
            self.http_proxy = self.enter_context(Proxy(int(address.rpartition(":")[2]), HTTP_COMMITTED))
        self.load = Load(
            lambda: [self.sql_client() for _ in range(3)] + [self.http_client() for _ in range(3 * http)]
        )
        wait_until(self.worker_on_duty, "the worker")

    def url(self, login):
        return f"postgresql://{login}:{self.password}@{self._hosts}/postgres"

    def sql_client(self):
        return SqlClient(self.ledger)

    def http_client(self):
        return HttpClient(f"http://127.0.0.1:{self.http_proxy.port}", self.secret)

    def sql(self, statement, params=None, *, on=None):
        """A superuser's statement, on the primary unless told otherwise."""
        with psycopg.connect((on or self.primary).url(tcp=False), autocommit=True) as connection:
            cursor = connection.execute(statement, params)
            return cursor.fetchall() if cursor.description else []

    def spawn(self, url, *arguments):
        environment = cli_environment(TALLYSTICK_DATABASE_URL=url)
        return subprocess.Popen(
            [*TALLYSTICK, *arguments], env=environment, stdout=self._log, stderr=self._log
        )

    def start_worker(self):
        self.worker = self.spawn(self.url("worker"), "worker")

    def kill_worker(self):
        self.worker.kill()
        self.worker.wait()

    def worker_on_duty(self):
        assert self.worker.poll() is None, "the worker ended"
        statement = "SELECT 1 FROM ledger.workers WHERE name LIKE %s AND 'seal' = ANY (duties)"
        return self.sql(statement, [f"%:{self.worker.pid}"])

    def add_standby(self, standby):
        """Copy the primary afresh, and have its commits wait for the copy."""
        self.standby = standby
        shutil.rmtree(standby.data_dir, ignore_errors=True)
        options = ["--write-recovery-conf", "--checkpoint=fast", "--no-sync", "--no-manifest"]
        self.sql("ALTER SYSTEM SET wal_keep_size = '256MB'")
        self.sql("ALTER SYSTEM SET synchronous_standby_names = '*'")
        self.sql("SELECT pg_reload_conf()")
        run(self.primary, "pg_basebackup", "--pgdata", standby.data_dir, *options)
        standby.start()
        in_step = "SELECT 1 FROM pg_stat_replication WHERE sync_state = 'sync' AND state = 'streaming'"
        wait_until(lambda: self.sql(in_step), "the standby")

    def fail_over(self):
        """Kill the primary, promote the standby, and give it the old primary as its standby."""
        old, self.primary = self.primary, self.standby
        old.kill()
        assert self.sql("SELECT pg_promote()") == [(True,)]
        self.add_standby(old)

    @contextmanager
    def trial(self):
        """Runs the load around a fault, and then judges the ledger."""
        with self.load.running() as load:
            yield load
        self.judge()

    def judge(self):
        sealed = "SELECT 1 FROM ledger.log_status WHERE unsealed = 0"
        wait_until(lambda: self.worker_on_duty() and self.sql(sealed), "the worker to seal the log")
        judge(self.primary.url(), self.load.answers)


def run(cluster, program, *arguments, database="postgres"):
    """One of a server's own client programs, connected to it."""
    command = [cluster.bin_dir / program, "--dbname", cluster.url(database, tcp=False), *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
