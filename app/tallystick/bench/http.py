"""`tallystick serve` with its default settings, against a minimal Flask route and against SQL batches."""

import os
import random
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial

from tallystick.bench.figures import Figure, Target, alternate, compare
from tallystick.bench.http_load import drive
from tallystick.bench.posting import BATCH_ITEMS, batches
from tallystick.bench.scratch import Bench
from tallystick.cli.options import URL_VARIABLE
from tallystick.embedded import free_port
from tallystick.errors import ServerError

CONNECTIONS = 16


@dataclass(frozen=True)
class _Requests:
    """Both servers get the same bytes."""

    secret: str
    accounts: int

    def balance(self) -> bytes:
        return self._request(f"GET /v1/accounts/wallets:{random.randrange(self.accounts)}/balance")

    def transfer(self) -> bytes:
        return self._request("POST /v1/transfers", f"{{{self._fields()}}}")

    def batch(self) -> bytes:
        items = ",".join([f'{{"key":"{_key()}",{self._fields()}}}' for _ in range(BATCH_ITEMS)])
        return self._request("POST /v1/batches", f'{{"atomic":true,"items":[{items}]}}')

    def _fields(self) -> str:
        debit = int(random.random() * self.accounts)
        credit = (debit + 1 + int(random.random() * (self.accounts - 1))) % self.accounts
        return f'"debit":"wallets:{debit}","credit":"wallets:{credit}","amount":{1 + random.getrandbits(13)}'

    def _request(self, line: str, body: str = "") -> bytes:
        head = f"{line} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {self.secret}\r\n"
        if body:
            head += f"Idempotency-Key: {_key()}\r\nContent-Type: application/json\r\n"
            head += f"Content-Length: {len(body)}\r\n"
        return f"{head}\r\n{body}".encode()


def _key() -> str:
    return f"{random.getrandbits(144):036x}"


def run(bench: Bench) -> Iterator[Figure]:
    with (
        bench.ledger(bench.sized(10_000)) as scratch,
        _serving(scratch.url, "tallystick", "serve") as ours,
        _serving(scratch.url, "tallystick.bench.bare_server") as bare,
    ):
        requests = _Requests(
            scratch.value("SELECT secret FROM ledger.create_api_key('bench', 'writer')"), scratch.accounts
        )
        for name, unit, request, p99_ms in (
            ("HTTP balance", "reads/s", requests.balance, 50),
            ("HTTP transfer", "transfers/s", requests.transfer, 150),
        ):
            for port in (ours, bare):
                # Fills the pools and prepares the statements.
                drive(port, request, CONNECTIONS, bench.seconds / 3)
            sides = [partial(drive, port, request, CONNECTIONS, bench.seconds) for port in (ours, bare)]
            served, minimal = alternate(bench.rounds, *sides)
            yield compare(name, unit, served, minimal, Target(at_least=0.6, p99_ms=p99_ms))

        over_http, in_sql = alternate(
            bench.rounds,
            partial(drive, ours, requests.batch, 2, bench.seconds, BATCH_ITEMS),
            batches(scratch),
        )
        yield compare("HTTP batches of 1,000", "transfers/s", over_http, in_sql, Target(at_least=0.6))


@contextmanager
def _serving(url: str, *program: str) -> Iterator[int]:
    """The port of a server. The user's own settings, such as a replica or a rate limit, are kept from it."""
    port = free_port()
    environment = {name: value for name, value in os.environ.items() if not name.startswith("TALLYSTICK_")}
    command = [sys.executable, "-m", *program, "--port", str(port)]
    with subprocess.Popen(
        command, env=environment | {URL_VARIABLE: url}, stderr=subprocess.DEVNULL
    ) as server:
        try:
            deadline = time.monotonic() + 60
            while not _is_up(port):
                if server.poll() is not None or time.monotonic() > deadline:
                    raise ServerError(f"{' '.join(program)} did not start")
                time.sleep(0.05)
            yield port
        finally:
            server.terminate()


def _is_up(port: int) -> bool:
    with suppress(OSError, ServerError):
        return drive(port, lambda: b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n", 1, 0).count > 0
    return False
