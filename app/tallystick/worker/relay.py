"""Follows the sealed log for one destination. Its cursor moves only past what was acknowledged."""

import time
from contextlib import closing

from tallystick.worker.destinations.base import Destination, Message
from tallystick.worker.task import Shared, Task

PAGE_ROWS = 500
IDLE_SECONDS = 0.25
# After a kill, about this much work is sent again.
SAVE_SECONDS = 0.5

_NEXT_EVENTS = """
    SELECT e.* FROM ledger.consumers c LEFT JOIN LATERAL ledger.events(c.position, %s) e ON true
    WHERE c.name = %s ORDER BY e.position"""


class Relay(Task):
    longest_retry_seconds = 30

    def __init__(self, name: str, destination: Destination, shared: Shared) -> None:
        super().__init__(f"relay:{name}", shared)
        self._destination = destination
        self._history_end: int | None = None

    def step(self) -> float:
        events = self.ledger.query(_NEXT_EVENTS, [PAGE_ROWS, self.name], repeatable=True)
        if not events:
            return 0 if self._create_cursor() else IDLE_SECONDS
        if events[0]["position"] is None:
            return IDLE_SECONDS
        messages = list(filter(self._destination.wants, map(Message.of, events)))
        self._deliver(messages, events[0]["position"] - 1, events[-1]["position"])
        return 0 if len(events) == PAGE_ROWS else IDLE_SECONDS

    def reset(self) -> None:
        self._destination.close()

    def _create_cursor(self) -> bool:
        """False while the history that it must leave out is still being sealed."""
        after = 0
        if self._destination.start == "end":
            (log,) = self.ledger.query("SELECT position, unsealed FROM ledger.log_status")
            # Books that were imported before the first worker ran are history too, and have no positions yet.
            if self._history_end is None:
                self._history_end = log["position"] + log["unsealed"]
            if log["unsealed"] and log["position"] < self._history_end:
                return False
            after = min(self._history_end, log["position"])
        self.ledger.call("create_consumer", name=self.name, after=after)
        self._history_end = None
        return True

    def _deliver(self, messages: list[Message], saved: int, last: int) -> None:
        reached, saved_at = saved, time.monotonic()
        try:
            if messages:
                with closing(self._destination.deliver(messages)) as acknowledged:
                    for reached in acknowledged:
                        if time.monotonic() - saved_at > SAVE_SECONDS:
                            if not self._save(saved, reached):
                                return
                            saved, saved_at = reached, time.monotonic()
                        if not self.active:
                            return
            reached = last
        finally:
            if reached > saved:
                self._save(saved, reached)

    def _save(self, expected: int, reached: int) -> bool:
        """False if someone moved the cursor meanwhile, as an administrator does to replay events."""
        with self.ledger.transaction() as ledger:
            # Advancing to 0 moves nothing, and locks the cursor.
            if ledger.call("advance_consumer", name=self.name, through=0)["position"] != expected:
                return False
            ledger.call("advance_consumer", name=self.name, through=reached)
        return True
