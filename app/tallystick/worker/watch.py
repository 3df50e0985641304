"""Looks for conditions that need a person, and keeps an alert open for as long as each lasts."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from operator import itemgetter

from tallystick.worker.alerts import Alerts
from tallystick.worker.task import Shared, Task

Condition = tuple[str, str, str]
"""An alert's key, summary and detail."""

_OWN_KEYS = "^(lag|chore|payments):"
# One failure is most often a lock that the chore gave way to.
_CHORE_FAILURES = 3
_SHOWN_PAYMENTS = 20
_PAYMENT_PROBLEMS = {
    "overdue": "overdue",
    "unknown_outcome": "with an unknown outcome",
    "conflicting_outcome": "with conflicting outcomes",
}
_STUCK_PAYMENTS = """
    SELECT * FROM (
        SELECT s.*, count(*) OVER (PARTITION BY problem) AS total,
               row_number() OVER (PARTITION BY problem ORDER BY id) AS place
        FROM ledger.stuck_payments s
        WHERE problem <> 'unknown_outcome' OR created_at < now() - make_interval(secs => %s)) stuck
    WHERE place <= %s ORDER BY problem, id"""


class Watch(Task):
    def __init__(self, settings: Alerts, relays: Mapping[str, Task], shared: Shared) -> None:
        super().__init__("watch", shared)
        self._settings = settings
        self._relays = relays
        self._stale_at_position: int | None = None

    def step(self) -> float:
        conditions = [*self._stalled_log(), *self._lag(), *self._stuck_payments(), *self._failing_chores()]
        statement = "SELECT key FROM ledger.alerts WHERE resolved_at IS NULL AND key ~ %s"
        ended = {row["key"] for row in self.ledger.query(statement, [_OWN_KEYS], repeatable=True)}
        redact = self.shared.source.redact
        for key, summary, detail in conditions:
            self.ledger.value("raise_alert", key=key, summary=redact(summary), detail=redact(detail))
            ended.discard(key)
        for key in ended:
            self.ledger.value("resolve_alert", key=key)
        return self._settings.check_seconds

    def _stalled_log(self) -> Iterator[Condition]:
        """Events that are not sealed show in no relay's lag."""
        [status] = self.ledger.query("SELECT * FROM ledger.log_status", repeatable=True)
        stale = status["unsealed_seconds"] > self._settings.relay_lag_seconds
        # A late commit is old when it first shows, so the log must also stand still between two checks.
        if stale and status["position"] == self._stale_at_position:
            hint = "A transaction that called ledger.seal() or ledger.run_due_work() may still be open."
            yield "lag:seal", "Events are not being sealed", f"{status['unsealed']} events wait. {hint}"
        self._stale_at_position = status["position"] if stale else None

    def _lag(self) -> Iterator[Condition]:
        # Every relay's cursor, configured here or not: one that no worker serves is the worst lag of all.
        statement = "SELECT * FROM ledger.consumers WHERE name LIKE 'relay:%%' AND lag_seconds > %s"
        limit = self._settings.relay_lag_seconds
        for cursor in self.ledger.query(statement, [limit], repeatable=True):
            name, relay = cursor["name"], self._relays.get(cursor["name"])
            detail = (
                f"{cursor['lag_events']} events wait, the oldest for {cursor['lag_seconds']:.0f} seconds."
            )
            if relay is None:
                detail += f"\nIf this destination is gone for good: SELECT ledger.drop_consumer('{name}')"
            elif relay.last_error:
                detail += f"\nLast error: {relay.last_error}"
            summary = f"The relay to {name.removeprefix('relay:')} is over {limit:g} seconds behind"
            yield f"lag:{name}"[:255], summary, detail

    def _stuck_payments(self) -> Iterator[Condition]:
        # One alert for each kind: a rail that is down would otherwise send one for every payout.
        limits = [self._settings.unknown_payment_seconds, _SHOWN_PAYMENTS]
        stuck = self.ledger.query(_STUCK_PAYMENTS, limits, repeatable=True)
        for problem, group in groupby(stuck, itemgetter("problem")):
            payments = list(group)
            total = payments[0]["total"]
            line = "{direction} {id}: {amount} minor units of {currency}, account {account}, {status}"
            lines = [*(line.format_map(payment) for payment in payments), "See ledger.stuck_payments."]
            summary = f"{total} payment{'s' * (total > 1)} {_PAYMENT_PROBLEMS.get(problem, problem)}"
            yield f"payments:{problem}", summary, "\n".join(lines)

    def _failing_chores(self) -> Iterator[Condition]:
        statement = "SELECT * FROM ledger.chore_failures WHERE failures >= %s"
        for row in self.ledger.query(statement, [_CHORE_FAILURES], repeatable=True):
            yield f"chore:{row['chore']}", f"The chore {row['chore']} keeps failing", row["error"]
