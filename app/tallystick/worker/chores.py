"""Runs the database's own chores."""

import time
from collections.abc import Sequence

from tallystick.worker.task import Shared, Task

# Under load a short pause gathers events into fewer, larger blocks.
BUSY_SECONDS = 0.1
FULL_BLOCK = 1000


class Sealer(Task):
    """Sealing has a thread to itself, so that a slow sweep cannot hold events back."""

    def __init__(self, shared: Shared, idle_seconds: float, followers: Sequence[Task]) -> None:
        super().__init__("seal", shared)
        self._idle_seconds = idle_seconds
        self._followers = followers

    def step(self) -> float:
        sealed = self.ledger.value("seal")
        if not sealed:
            return self._idle_seconds
        for follower in self._followers:
            follower.wake.set()
        return 0 if sealed >= FULL_BLOCK else min(BUSY_SECONDS, self._idle_seconds)


class Chores(Task):
    """Hot-account chaining, sweeps, snapshots, and whatever else `run_due_work` covers."""

    def __init__(self, shared: Shared, idle_seconds: float) -> None:
        super().__init__("chores", shared)
        self._idle_seconds = idle_seconds

    def step(self) -> float:
        started_at = time.monotonic()
        if not self.ledger.value("run_due_work"):
            return self._idle_seconds
        # A round that took long has a backlog behind it.
        return max(0, min(2 * BUSY_SECONDS, self._idle_seconds) - (time.monotonic() - started_at))
