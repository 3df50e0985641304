"""Sends instructed payouts to a payment rail, and records what it says. Silence is never a failure."""

import string
import threading
import uuid
from collections.abc import Mapping
from datetime import timedelta
from typing import Annotated, Any
from urllib.parse import quote

from pydantic import Field

from tallystick import exact_json
from tallystick.client.session import Row
from tallystick.errors import LedgerError, Unavailable
from tallystick.rendering import inert
from tallystick.worker.endpoint import Endpoint
from tallystick.worker.settings import Failure, SecretUrl
from tallystick.worker.signing import SigningSecret, signature_headers
from tallystick.worker.task import Shared, Task, log

IDLE_SECONDS = 0.5
OUTCOMES = {"completed": "completed", "failed": "failed", "pending": "held", "held": "held"}
_FIELDS = ("id", "key", "currency", "account", "clearing", "rail", "description", "reference", "metadata")


class Rail(Endpoint):
    """A `[rail]` section. Without a `name` it takes every payout."""

    name: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    inquiry_url: SecretUrl | None = None
    secret: SigningSecret | None = None
    previous_secret: SigningSecret | None = None
    concurrency: Annotated[int, Field(ge=1, le=16, strict=True)] = 4

    def request(self, payout: Row, *, inquiry: bool = False) -> Mapping[str, Any]:
        """The rail's word on a payout. Every request for it has the same key and the same body."""
        fields = {name: payout[name] for name in _FIELDS}
        # As digits, since many JSON readers would round a large number.
        body = exact_json.dumps({**fields, "amount": str(payout["amount"])}).encode()
        key = quote(payout["key"], safe=string.punctuation.replace("%", ""))
        headers = {"Idempotency-Key": key, "Tallystick-Attempt": str(payout["attempt"])}
        if self.secret is not None:
            # An inquiry has an id of its own: a receiver that drops repeated ids must not drop the payout.
            message_id = f"{'inquiry' if inquiry else 'payout'}_{payout['id']}"
            headers |= signature_headers(message_id, body, [self.secret, self.previous_secret])
        answer = self.post(body, headers, self.inquiry_url if inquiry else None)
        answer.require_success()
        try:
            said = exact_json.loads(answer.body)
        except ValueError:
            said = None
        if not isinstance(said, dict):
            raise Failure("the rail's answer is not a JSON object")
        return said


class Payouts(Task):
    """Each payout under way has a thread, so that a slow answer holds up no other."""

    def __init__(self, rail: Rail, shared: Shared) -> None:
        super().__init__("rail" if rail.name is None else f"rail:{rail.name}", shared)
        self._rail = rail
        self._under_way: set[threading.Thread] = set()
        # Time for an inquiry and a sending, and to record the outcome.
        self._lease = timedelta(seconds=min(2 * rail.timeout_seconds + 2, 86400))

    def step(self) -> float:
        if room := self._rail.concurrency - len(self._under_way):
            for payout in self.ledger.rows(
                "claim_payouts", max_rows=room, lease=self._lease, rail=self._rail.name
            ):
                thread = threading.Thread(target=self._settle, args=[payout], daemon=True)
                self._under_way.add(thread)
                thread.start()
        return IDLE_SECONDS

    def reset(self) -> None:
        if self.shared.stopping.is_set():
            for thread in self._under_way.copy():
                thread.join()
            self._rail.close()

    def _settle(self, payout: Row) -> None:
        try:
            try:
                self._record(payout, **self._outcome(self._ask(payout)))
            except Unavailable:
                raise
            except (Failure, LedgerError) as error:
                # Also when the ledger refuses the outcome: as unknown, the payment is shown to a person.
                reason = self.shared.source.describe(error)
                log.warning("%s: the outcome of payout %s is unknown: %s", self.name, payout["id"], reason)
                self._record(payout, outcome="unknown", reason=reason[:2000])
        except Exception as error:
            described = self.shared.source.describe(error)
            log.warning("%s: payout %s will be asked about again: %s", self.name, payout["id"], described)
        finally:
            self._under_way.discard(threading.current_thread())
            self.wake.set()

    def _ask(self, payout: Row) -> Mapping[str, Any]:
        if payout["action"] == "inquire":
            if self._rail.inquiry_url is not None:
                said = self._rail.request(payout, inquiry=True)
                if said.get("status") != "not_found":
                    return said
            # The rail may never have had it, and then a repeat would take money from a frozen account.
            statement = (
                "SELECT name, status FROM ledger.accounts WHERE name IN (%s, %s) AND status <> 'active'"
            )
            if halted := self.ledger.query(statement, [payout["account"], payout["clearing"]]):
                raise Failure("not sent again while account {name} is {status}".format_map(halted[0]))
        return self._rail.request(payout)

    def _outcome(self, said: Mapping[str, Any]) -> dict[str, str | None]:
        status = said.get("status")
        if not isinstance(status, str) or status not in OUTCOMES:
            raise Failure('the rail\'s answer has no status of "completed", "failed" or "pending"')
        notes = {
            "external_id": self._text(said.get("id"), 255),
            "reason": self._text(said.get("reason"), 2000),
        }
        return {"outcome": OUTCOMES[status], **notes}

    def _text(self, value: object, length: int) -> str | None:
        """A flaw in the rail's notes must not keep its outcome out of the books."""
        if not isinstance(value, str | int):
            return None
        return inert(self.shared.source.redact(str(value))).strip()[:length] or None

    def _record(self, payout: Row, **outcome: str | None) -> None:
        # Keys are one namespace, so a predictable one could have been taken by an application.
        key = f"rail:{payout['id']}:{uuid.uuid4()}"
        self.ledger.call("record_outcome", key=key, payment_id=payout["id"], **outcome)
