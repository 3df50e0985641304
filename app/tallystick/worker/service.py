"""Puts the tasks of a configuration together, and runs them until told to stop."""

import dataclasses
import logging
import threading
import time
from collections.abc import Iterable

from psycopg.conninfo import make_conninfo

from tallystick.client import Ledger
from tallystick.client.pool import pool_conninfo
from tallystick.errors import NotInstalled, PermissionDenied, Unavailable
from tallystick.rendering import inert
from tallystick.worker.alerts import EmailChannel, LogChannel, SlackChannel
from tallystick.worker.chores import Chores, Sealer
from tallystick.worker.config import Config
from tallystick.worker.heartbeat import ROLE, Heartbeat, as_worker
from tallystick.worker.rail import Payouts
from tallystick.worker.relay import Relay
from tallystick.worker.scheduler import JobRunner
from tallystick.worker.settings import Source
from tallystick.worker.task import Duties, Shared, Task, log
from tallystick.worker.watch import Watch

GRACE_SECONDS = 8


class LogFormat(logging.Formatter):
    """One line for each record, with no secret in it."""

    def __init__(self, source: Source) -> None:
        super().__init__("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%S%z")
        self._source = source

    def format(self, record: logging.LogRecord) -> str:
        return inert(self._source.redact(super().format(record)))


def run_worker(url: str, config: Config, stopping: threading.Event) -> None:
    """Work until `stopping` is set. A database that is away is waited for; a missing right is an error."""
    url = _worker_url(url)
    # Each task uses one connection at a time, and the pool opens only as many as are needed.
    pool_size = 20 + len(config.destinations) + 2 * len(config.enabled_jobs)
    with Ledger(url, isolation="read committed", retries=2, pool_size=pool_size, timeout=3) as ledger:
        shared = Shared(as_worker(ledger), Duties(), config.source, stopping)
        tasks = build_tasks(config, shared)
        # It stops last, so that no other worker takes a duty while this one is finishing its step.
        heartbeat = Heartbeat(url, dataclasses.replace(shared, stopping=threading.Event()), tasks)
        _check_access(heartbeat)
        log.info("worker started")
        beating, working = _start([heartbeat]), _start(tasks)
        stopping.wait()
        _stop(working, GRACE_SECONDS)
        _stop(beating, 1)
    log.info("worker stopped")


def build_tasks(config: Config, shared: Shared) -> list[Task]:
    relays = [Relay(name, destination, shared) for name, destination in config.destinations.items()]
    alerts = config.alerts
    tasks: list[Task] = [
        Sealer(shared, config.worker.seal_seconds, relays),
        Chores(shared, config.worker.chore_seconds),
        Watch(alerts, {relay.name: relay for relay in relays}, shared),
        LogChannel("log", alerts, shared),
        *relays,
        *(Payouts(rail, shared) for rail in config.rails),
        *(JobRunner(name, *job, config, shared) for name, job in config.enabled_jobs.items()),
    ]
    if alerts.slack is not None:
        tasks.append(SlackChannel(alerts.slack, alerts, shared))
    if alerts.email is not None and config.smtp is not None:
        tasks.append(EmailChannel(config.smtp, alerts.email.to, alerts, shared))
    return tasks


def _worker_url(url: str) -> str:
    return make_conninfo(pool_conninfo(url), fallback_application_name="tallystick worker")


def _check_access(heartbeat: Heartbeat) -> None:
    try:
        heartbeat.step()
    except Unavailable:
        heartbeat.reset()
    except PermissionDenied as error:
        raise PermissionDenied(f"{error.message}; run: GRANT {ROLE} TO <this login>") from None
    except Exception as error:
        # The role does not exist, or the ledger is older than its worker.
        if getattr(error, "sqlstate", None) in ("22023", "42883"):
            raise NotInstalled("the database is not ready for a worker; run `tallystick migrate`") from None
        raise


def _start(tasks: Iterable[Task]) -> dict[Task, threading.Thread]:
    threads = {task: threading.Thread(target=task.run, name=task.name, daemon=True) for task in tasks}
    for thread in threads.values():
        thread.start()
    return threads


def _stop(threads: dict[Task, threading.Thread], seconds: float) -> None:
    """A step that outlasts the grace is abandoned, which is as safe as being killed."""
    deadline = time.monotonic() + seconds
    for task in threads:
        task.shared.stopping.set()
        task.wake.set()
    for task, thread in threads.items():
        thread.join(max(0, deadline - time.monotonic()))
        if thread.is_alive():
            log.warning("%s: still busy; the next worker takes it up", task.name)
