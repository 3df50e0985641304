"""Tells people about alerts, by Slack-style webhook and by e-mail."""

import json
from abc import abstractmethod
from collections.abc import Sequence
from datetime import UTC, timedelta
from typing import Annotated

from pydantic import Field

from tallystick.client.session import Row
from tallystick.rendering import inert
from tallystick.worker.endpoint import Endpoint
from tallystick.worker.mail import Smtp
from tallystick.worker.settings import Address, Seconds, Section
from tallystick.worker.task import Shared, Task, log

IDLE_SECONDS = 2
SLACK_DETAIL_CHARACTERS = 3000


class Email(Section):
    to: Annotated[list[Address], Field(min_length=1)]


class Alerts(Section):
    """The `[alerts]` section."""

    label: Annotated[str, Field(min_length=1, max_length=100)] = "Tallystick"
    slack: Endpoint | None = None
    email: Email | None = None
    repeat_seconds: Seconds = 4 * 3600
    relay_lag_seconds: Seconds = 30
    unknown_payment_seconds: Seconds = 60
    check_seconds: Seconds = 5


class Channel(Task):
    """A channel that is down delays no other, and is told what it missed when it is back."""

    longest_retry_seconds = 60

    def __init__(self, name: str, settings: Alerts, shared: Shared) -> None:
        super().__init__(f"alerts:{name}", shared)
        self._channel = name
        self._settings = settings

    @abstractmethod
    def send(self, title: str, detail: str) -> None: ...

    def step(self) -> float:
        repeat_after = timedelta(seconds=self._settings.repeat_seconds)
        for alert in self.ledger.rows("due_alerts", channel=self._channel, repeat_after=repeat_after):
            if not self.active:
                break
            resolved = alert["resolved_at"] is not None
            title = f"[{self._settings.label}] {'Resolved: ' if resolved else ''}{alert['summary']}"
            self.send(inert(title), _detail(alert))
            told = {"summary": alert["summary"], "resolved": resolved}
            self.ledger.value("mark_alert_sent", alert_id=alert["id"], channel=self._channel, **told)
        return min(IDLE_SECONDS, self._settings.check_seconds)


class LogChannel(Channel):
    def send(self, title: str, detail: str) -> None:
        log.warning("%s | %s", title, " | ".join(filter(None, detail.split("\n"))))


class SlackChannel(Channel):
    def __init__(self, endpoint: Endpoint, settings: Alerts, shared: Shared) -> None:
        super().__init__("slack", settings, shared)
        self._endpoint = endpoint

    def send(self, title: str, detail: str) -> None:
        # An account may be named <!channel>, or like a link.
        text = f"{title}\n{detail[:SLACK_DETAIL_CHARACTERS]}"
        text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
        # Slack's imitators take a bare @name for a mention.
        text = text.replace("@", "@\u200b")
        message = {"text": text, "mrkdwn": False, "unfurl_links": False, "unfurl_media": False}
        self._endpoint.post(json.dumps(message).encode()).require_success()

    def reset(self) -> None:
        self._endpoint.close()


class EmailChannel(Channel):
    def __init__(self, smtp: Smtp, to: Sequence[str], settings: Alerts, shared: Shared) -> None:
        super().__init__("email", settings, shared)
        self._smtp = smtp
        self._to = to

    def send(self, title: str, detail: str) -> None:
        if refused := self._smtp.send(self._to, title, detail):
            log.warning("%s: the mail server refused %s", self.name, ", ".join(refused))


def _detail(alert: Row) -> str:
    times = [
        f"{label} {alert[column].astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC."
        for label, column in (("Raised", "raised_at"), ("Resolved", "resolved_at"))
        if alert[column] is not None
    ]
    return inert(f"{alert['detail']}\n\n{' '.join(times)} Key: {alert['key']}".lstrip(), keep="\n")
