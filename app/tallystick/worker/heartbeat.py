"""Takes and renews the worker's duties."""

import os
import socket
import time
from collections.abc import Sequence
from typing import Any

import psycopg

from tallystick.client import Ledger
from tallystick.errors import LedgerError, from_database
from tallystick.worker.task import Shared, Task, log

ROLE = "ledger_worker"
# The database keeps a silent worker's duties for 15 seconds. The worker itself stops believing sooner.
TRUST_SECONDS = 12
RENEW_SECONDS = 3
STANDBY_SECONDS = 0.5


def as_worker(ledger: Ledger) -> Ledger:
    """The role is set for each transaction, which also works through a pooler.

    The time-out frees the locks of a worker that freezes, or is cut off, before its COMMIT.
    """
    return ledger.with_settings({"role": ROLE, "idle_in_transaction_session_timeout": "15s"})


class Heartbeat(Task):
    """It keeps one connection to itself, whose end tells other workers that this one is gone."""

    def __init__(self, url: str, shared: Shared, tasks: Sequence[Task]) -> None:
        super().__init__("heartbeat", shared)
        self._url = url
        self._tasks = {task.name: task for task in tasks}
        self._label = f"{socket.gethostname()}:{os.getpid()}"
        self._connection: psycopg.Connection[Any] | None = None
        self._held: frozenset[str] = frozenset()

    @property
    def active(self) -> bool:
        return True

    def step(self) -> float:
        asked_at = time.monotonic()
        held = frozenset(self._call("worker_heartbeat", name=self._label, wanted=tuple(self._tasks)))
        self.shared.duties.grant(held, asked_at + TRUST_SECONDS)
        for name in held - self._held:
            self._tasks[name].wake.set()
        if held != self._held:
            log.info("duties: %s", ", ".join(sorted(held)) or "none")
            self._held = held
        return RENEW_SECONDS if len(held) == len(self._tasks) else STANDBY_SECONDS

    def reset(self) -> None:
        self.shared.duties.grant(frozenset(), 0)
        self._held = frozenset()
        if self.shared.stopping.is_set() and not self._leave():
            # The server may have restarted since the last beat.
            self._disconnect()
            self._leave()
        self._disconnect()

    def _leave(self) -> bool:
        try:
            self._call("worker_leave")
        except LedgerError:
            return False
        return True

    def _disconnect(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    def _call(self, function: str, **arguments: object) -> Any:
        if self._connection is None:
            try:
                self._connection = psycopg.connect(self._url, autocommit=True, prepare_threshold=None)
            except psycopg.Error as error:
                raise from_database(error) from error
        with as_worker(Ledger(self._connection)).transaction(isolation="read committed") as ledger:
            return ledger.value(function, worker_id=self.shared.duties.worker_id, **arguments)
