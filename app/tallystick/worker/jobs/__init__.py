"""Scheduled jobs. Each module here defines `JOB`; its name is the job's, and `[jobs.NAME]` configures it."""

import importlib
import pkgutil
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from tallystick.client import Ledger
from tallystick.worker.mail import Smtp
from tallystick.worker.settings import Failure, Section

if TYPE_CHECKING:
    from tallystick.worker.config import Config

Settings = TypeVar("Settings", bound=Section)


@dataclass(frozen=True)
class Run(Generic[Settings]):
    """One attempt at a job. `ledger` acts as ledger_worker, and `time_zone` is the schedule's."""

    ledger: Ledger
    settings: Settings
    config: "Config"
    scheduled_for: datetime
    time_zone: str
    attempt: int
    stopping: threading.Event

    def alert(self, key: str, summary: str, detail: str = "") -> None:
        """Open an alert, which goes to every channel and repeats until `resolve(key)`."""
        redact = self.config.source.redact
        self.ledger.value("raise_alert", key=key, summary=redact(summary), detail=redact(detail))

    def resolve(self, key: str) -> None:
        self.ledger.value("resolve_alert", key=key)

    @property
    def smtp(self) -> Smtp:
        if self.config.smtp is None:
            raise Failure("sending e-mail needs an [smtp] section")
        return self.config.smtp


@dataclass(frozen=True)
class Job(Generic[Settings]):
    """`run` returns a result for ledger.job_runs, or raises to be retried. It must be safe to run twice.

    `every`, `at` and `time_zone` are the schedule until an administrator sets another. Missed slots are made
    up by one run, or with `each_slot` by a run each, oldest first. A worker takes the job on if `settings`
    has no required field or its section is present, and `wanted` agrees. `wanted` may raise ValueError to
    refuse the configuration.
    """

    run: Callable[[Run[Settings]], Mapping[str, object] | None]
    settings: type[Settings]
    every: timedelta = timedelta(days=1)
    at: time = time(0)
    time_zone: str = "UTC"
    each_slot: bool = False
    wanted: Callable[[Settings, "Config"], bool] | None = None


def discover() -> dict[str, Job[Any]]:
    names = sorted(module.name for module in pkgutil.iter_modules(__path__) if module.name[0] != "_")
    return {name: importlib.import_module(f"{__name__}.{name}").JOB for name in names}
