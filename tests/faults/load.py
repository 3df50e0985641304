"""Clients that post without pause, record each answer, and repeat a request until it has one."""

import itertools
import random
import threading
import time
import uuid
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass

import requests

from tallystick.errors import BalanceTooHigh, InsufficientFunds, Unavailable
from tests.support import in_background, wait_until
from tests.support.concurrency import PATIENCE_SECONDS

KEY_PREFIX = "load-"
WALLETS = [f"wallets:{number}" for number in range(6)]
HOT = "fees"
OPENING, CEILING = 1000, 2000
REFUSALS = (InsufficientFunds.code, BalanceTooHigh.code)
_PATHS = {
    "transfer": "transfers",
    "post_batch": "batches",
    "hold": "holds",
    "capture": "holds/{hold_id}/capture",
    "void": "holds/{hold_id}/void",
}


def open_books(ledger):
    """Wallets with a floor and a ceiling close enough to be hit all the time, and a hot account."""
    ledger.create_account("bank", "USD", kind="asset")
    ledger.create_account(HOT, "USD", hot=True)
    for wallet in WALLETS:
        ledger.create_account(wallet, "USD", max_balance=CEILING)
        ledger.transfer(f"opening-{wallet}", "bank", wallet, OPENING)


class NoAnswer(Exception):
    """The request may or may not have happened."""


class SqlClient:
    name = "sql"

    def __init__(self, ledger):
        self._ledger = ledger

    def send(self, function, arguments):
        try:
            return self._ledger.rows(function, **arguments)
        except Unavailable as error:
            raise NoAnswer(str(error)) from None
        except (InsufficientFunds, BalanceTooHigh) as error:
            return [{"error": error.code}]

    def close(self):
        """The pool is the site's."""


class HttpClient:
    name = "http"

    def __init__(self, address, secret):
        self._address, self._session = address, requests.Session()
        self._session.trust_env = False
        self._session.headers["Authorization"] = f"Bearer {secret}"

    def send(self, function, arguments):
        try:
            response = self._session.post(
                f"{self._address}/v1/{_PATHS[function].format(**arguments)}",
                json={name: value for name, value in arguments.items() if name not in ("key", "hold_id")},
                headers={"Idempotency-Key": arguments["key"]} if "key" in arguments else {},
                timeout=PATIENCE_SECONDS,
            )
        except (requests.ConnectionError, requests.exceptions.ChunkedEncodingError) as error:
            raise NoAnswer(str(error)) from None
        if response.status_code == 503:
            raise NoAnswer(response.json()["detail"])
        body = response.json()
        if response.ok:
            return body.get("data", [body])
        assert body["code"] in REFUSALS, f"{function} got an answer that a caller would not retry: {body}"
        return [{"error": body["code"]}]

    def close(self):
        self._session.close()


@dataclass(frozen=True)
class Answer:
    """What a client was told of one key. A capture or void has the accounts and amount of its hold."""

    client: str
    function: str
    debit: str
    credit: str
    amount: int
    id: int | None
    error: str | None
    replayed: bool


class Load:
    """`answers` grows from run to run, so that it always explains the whole ledger."""

    def __init__(self, make_clients):
        self.answers = {}
        self.unanswered = []
        self._make_clients = make_clients
        self._stopping = threading.Event()
        self._done = Counter()
        self._running = []

    @contextmanager
    def running(self):
        """Every client is at work when the block starts, and must be again when it ends."""
        self._stopping = threading.Event()
        self._running = [in_background(self._work, *each) for each in enumerate(self._make_clients())]
        try:
            self.advance()
            yield self
            self.advance()
        finally:
            self._stopping.set()
        for client in self._running:
            client.result(PATIENCE_SECONDS)

    def advance(self, rounds=2):
        """Wait until each client has had more of its requests answered."""
        before = self._done.copy()
        clients = range(len(self._running))
        self.wait(lambda: all(self._done[n] >= before[n] + rounds for n in clients), "every client to go on")

    def wait(self, condition, what):
        """Like `wait_until`, but a client's failure ends the wait at once."""

        def look():
            for client in self._running:
                if client.done():
                    client.result()
            return condition()

        return wait_until(look, what)

    def replays(self, client):
        """No key is sent again once answered, so each of these was committed and its first answer lost."""
        return sum(answer.replayed and answer.client == client for answer in self.answers.copy().values())

    def _work(self, number, client):
        prefix = f"{KEY_PREFIX}{uuid.uuid4().hex[:8]}"
        keys = (f"{prefix}-{serial}" for serial in itertools.count())
        stopping = self._stopping
        try:
            for turn in itertools.count(number):
                if stopping.is_set():
                    return
                (self._transfer, self._batch, self._transfer, self._hold)[turn % 4](client, keys)
                self._done[number] += 1
        finally:
            client.close()

    def _transfer(self, client, keys):
        key, movement = next(keys), _movement([*WALLETS, HOT, HOT])
        (row,) = self.ask(client, "transfer", key=key, **movement)
        self._record(client, "transfer", key, movement, row)

    def _batch(self, client, keys):
        movements = {next(keys): _movement([*WALLETS, HOT]) for _ in range(5)}
        rows = self.ask(client, "post_batch", items=[{"key": k, **m} for k, m in movements.items()])
        for (key, movement), row in zip(movements.items(), rows, strict=True):
            self._record(client, "post_batch", key, movement, row)

    def _hold(self, client, keys):
        key, movement = next(keys), _movement([*WALLETS, HOT])
        (hold,) = self.ask(client, "hold", key=key, **movement)
        self._record(client, "hold", key, movement, hold)
        if not hold.get("error"):
            key, function = next(keys), random.choice(["capture", "void"])
            (row,) = self.ask(client, function, key=key, hold_id=hold["id"])
            assert not row.get("error"), f"a {function} of reserved funds was refused: {row}"
            self._record(client, function, key, movement, row)

    def ask(self, client, function, **arguments):
        deadline = time.monotonic() + PATIENCE_SECONDS
        while True:
            try:
                return client.send(function, arguments)
            except NoAnswer as failure:
                if time.monotonic() > deadline:
                    raise
                self.unanswered.append((client.name, str(failure)))
                time.sleep(0.05)

    def _record(self, client, function, key, movement, row):
        outcome = {"id": row.get("id"), "error": row.get("error"), "replayed": bool(row.get("replayed"))}
        assert outcome["error"] in (None, *REFUSALS), row
        self.answers[key] = Answer(client.name, function, **movement, **outcome)


def _movement(accounts):
    debit = random.choice(accounts)
    credit = random.choice([account for account in accounts if account != debit])
    return {"debit": debit, "credit": credit, "amount": random.randint(1, OPENING)}
