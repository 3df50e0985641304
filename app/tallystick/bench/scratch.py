"""Scratch ledgers, and pgbench against them. Nothing here touches the user's own database."""

import os
import re
import subprocess
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from tallystick.bench import workloads
from tallystick.bench.figures import Run
from tallystick.conninfo import normalize_url
from tallystick.embedded import embedded_bin_dir
from tallystick.errors import ServerError
from tallystick.schema import migrate


@dataclass(frozen=True)
class Bench:
    """A server on which databases may be made, and how long to measure. `scale` shrinks every data set."""

    server_url: str
    seconds: int
    rounds: int
    scale: float

    def sized(self, count: int) -> int:
        return max(2, round(count * self.scale))

    @contextmanager
    def ledger(self, accounts: int = 0) -> Iterator["Scratch"]:
        """A new ledger with so many funded wallets, and the bare baseline's tables with as many rows."""
        name = f"tallystick_bench_{uuid.uuid4().hex[:12]}"
        server = normalize_url(self.server_url)
        url = make_conninfo(server, dbname=name)
        with psycopg.connect(server, autocommit=True) as maintenance:
            maintenance.execute(f"CREATE DATABASE {name} TEMPLATE template0 ENCODING 'UTF8'")
            try:
                migrate(url)
                with psycopg.connect(url, autocommit=True) as connection:
                    scratch = Scratch(url, connection, self.seconds, accounts)
                    for statement in workloads.set_up(accounts) if accounts else ():
                        connection.execute(statement)
                    scratch.settle()
                    yield scratch
            finally:
                maintenance.execute(f"DROP DATABASE {name} WITH (FORCE)")


@dataclass(frozen=True)
class Scratch:
    url: str
    connection: psycopg.Connection[Any]
    seconds: int
    accounts: int

    def value(self, statement: str) -> Any:
        return self.connection.execute(statement).fetchall()[0][0]

    def load(self, transfers: int) -> None:
        """Post so many transfers between random wallets."""
        for done in range(0, transfers, 5000):
            self.value(workloads.batch(self.accounts, min(5000, transfers - done)))

    def seal(self) -> int:
        """Seal all that is posted, and return how many events that was."""
        total = 0
        while sealed := self.value("SELECT ledger.seal()"):
            total += sealed
        return total

    def settle(self) -> int:
        """Seal and vacuum, so that neither falls into a timed run. Returns how many events were sealed."""
        sealed = self.seal()
        self.connection.execute("VACUUM ANALYZE")
        return sealed

    def pgbench(self, script: str, *, clients: int = 20, items: int = 1) -> Run:
        """Run a script that does `items` things a transaction, as ledger_writer, with prepared statements."""
        settings = conninfo_to_dict(self.url)
        # Any user can read a command line.
        password = {"PGPASSWORD": str(settings.pop("password"))} if "password" in settings else {}
        settings["options"] = f"{settings.get('options', '')} -c role=ledger_writer"
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "script.sql").write_text(script)
            command = [str(embedded_bin_dir() / "pgbench"), "--no-vacuum", "--protocol=prepared", "--log"]
            command += [f"--client={clients}", f"--jobs={min(clients, os.cpu_count() or 1, 4)}"]
            command += [f"--time={self.seconds}", "--file=script.sql", make_conninfo("", **settings)]
            done = subprocess.run(
                command, cwd=folder, env=os.environ | password, capture_output=True, text=True
            )
            rate = re.search(r"^tps = ([\d.]+)", done.stdout, re.MULTILINE)
            if done.returncode != 0 or rate is None or "failed transactions: 0 " not in done.stdout:
                raise ServerError(f"pgbench failed: {' '.join((done.stderr or done.stdout).split())[:500]}")
            lines = [
                line for log in Path(folder).glob("pgbench_log.*") for line in log.read_text().splitlines()
            ]
        return Run(len(lines) * items, len(lines) / float(rate[1]), [int(x.split()[2]) / 1000 for x in lines])


def timed(work: Callable[[], int], clock: Callable[[], float] = time.perf_counter) -> Run:
    """Time `work`, which returns how many things it did."""
    start = clock()
    count = work()
    return Run(count, clock() - start)
