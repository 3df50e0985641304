"""A piece of the worker that runs on a thread of its own, so that nothing it waits for delays another."""

import logging
import random
import threading
import time
import uuid
from abc import ABC, abstractmethod
from dataclasses import dataclass

from tallystick.client import Ledger
from tallystick.errors import Unavailable
from tallystick.worker.settings import Source

log = logging.getLogger("tallystick.worker")

FIRST_RETRY_SECONDS = 0.25
REPEAT_LOG_SECONDS = 60


class Duties:
    """The leases that this worker holds, as far as it knows."""

    def __init__(self) -> None:
        self.worker_id = uuid.uuid4()
        self._held: tuple[frozenset[str], float] = (frozenset(), 0)

    def grant(self, names: frozenset[str], until: float) -> None:
        self._held = (names, until)

    def holds(self, name: str) -> bool:
        names, until = self._held
        return name in names and time.monotonic() < until


@dataclass(frozen=True)
class Shared:
    """What the tasks of one worker have in common."""

    ledger: Ledger
    duties: Duties
    source: Source
    stopping: threading.Event


class Task(ABC):
    """`name` is also the duty that it needs: of all workers, only the one that holds it does the task."""

    longest_retry_seconds: float = 5

    def __init__(self, name: str, shared: Shared) -> None:
        self.name = name
        self.shared = shared
        self.ledger = shared.ledger
        self.last_error: str | None = None
        self.wake = threading.Event()
        self._failures = 0
        self._logged_at = 0.0

    @abstractmethod
    def step(self) -> float:
        """Do a bounded share of work, and return the seconds to wait before the next."""

    def reset(self) -> None:  # noqa: B027 (most tasks hold nothing)
        """Let go of connections, after a failure and at the end."""

    @property
    def active(self) -> bool:
        return not self.shared.stopping.is_set() and self.shared.duties.holds(self.name)

    def run(self) -> None:
        stopping = self.shared.stopping
        while not stopping.is_set():
            self.wake.clear()
            try:
                pause = self.step() if self.active else None
            except Exception as error:
                # Not `wake`: new events are no reason to try a dead destination sooner.
                stopping.wait(self._fail(error))
                continue
            if pause is not None and self._failures:
                log.info("%s: working again", self.name)
                self._failures, self.last_error = 0, None
            if not stopping.is_set():
                self.wake.wait(1 if pause is None else pause)
        self.reset()

    def _fail(self, error: Exception) -> float:
        self.reset()
        self.last_error = self.shared.source.describe(error)
        self._failures += 1
        longest = 1 if isinstance(error, Unavailable) else self.longest_retry_seconds
        pause = min(longest, FIRST_RETRY_SECONDS * 2.0 ** min(self._failures - 1, 20)) * random.uniform(
            0.7, 1
        )
        pause = max(pause, min(getattr(error, "retry_after_seconds", 0), 3600))
        if self._failures == 1 or time.monotonic() - self._logged_at > REPEAT_LOG_SECONDS:
            log.warning("%s: %s (failure %d; it will try again)", self.name, self.last_error, self._failures)
            self._logged_at = time.monotonic()
        return pause
