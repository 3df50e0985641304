"""Duties, schedules and job runs: docs/worker.md."""

from datetime import UTC, date, datetime, timedelta
from types import SimpleNamespace as Thing
from zoneinfo import ZoneInfo

from tests.model.reference.alerts import Alerts
from tests.model.reference.api_keys import Anything
from tests.model.reference.books import need, pick_fields

ZONES = ("UTC", "Europe/Berlin", "Asia/Tokyo")
MONDAY, DAY = date(2001, 1, 1), timedelta(days=1)


class Between:
    """A moment that the ledger read from its clock during a call. It equals any moment in that span."""

    def __init__(self, first, last):
        self.first, self.last = first, last

    def __eq__(self, moment):
        return moment is not None and self.first <= moment <= self.last

    def __add__(self, pause):
        return Between(self.first + pause, self.last + pause)

    def __repr__(self):
        return f"<{self.first} to {self.last}>"


def slot_after(every, at, time_zone, after):
    need(timedelta(seconds=1) <= every <= 366 * DAY)
    origin = datetime.combine(MONDAY, at, ZoneInfo(time_zone))
    # Python adds to a zoned time on its wall clock, and to a time in UTC exactly.
    origin = origin.astimezone(UTC) if every % DAY else origin
    count = (after - origin) // every - 1
    while (origin + count * every).astimezone(UTC) <= after:
        count += 1
    return (origin + count * every).astimezone(UTC)


class Jobs(Alerts):
    """No slot falls within a walk, so a run is due only on request, as a retry or after an interruption."""

    def __init__(self):
        super().__init__()
        self.schedules, self.job_runs, self.workers = {}, [], {}
        # The span of the present call, from the driver.
        self.during = None

    def next_slot(self, **arguments):
        return {"next_slot": slot_after(**arguments)}

    def worker_heartbeat(self, worker_id, name, wanted):
        need(name)
        worker = self.workers.setdefault(worker_id, Thing(name=name, duties=[]))
        taken = {duty for other in self.workers.values() for duty in other.duties}
        worker.duties = sorted({*worker.duties, *set(wanted) - taken})
        return {"worker_heartbeat": worker.duties}

    def worker_leave(self, worker_id):
        self.workers.pop(worker_id, None)
        return {}

    def _schedule(self, job):
        need(job in self.schedules, "not_found")
        return self.schedules[job]

    def shown_schedule(self, job):
        schedule, runs = self.schedules[job], [run for run in self.job_runs if run.job == job]
        slot = slot_after(schedule.every, schedule.at, schedule.time_zone, self.during.first)
        planned = (schedule.retry_at or slot) if schedule.enabled else None
        return pick_fields(schedule, "job every at time_zone enabled failures") | {
            "next_run_at": Between(self.during.first, self.during.first + DAY / 24)
            if schedule.requested
            else planned,
            "last_status": runs[-1].status if runs else None,
        }

    def register_job(self, job, every, at, time_zone):
        need(job.islower() and time_zone in ZONES)
        slot_after(every, at, time_zone, self.during.first)
        fresh = Thing(job=job, every=every, at=at, time_zone=time_zone, enabled=True, failures=0)
        fresh.requested, fresh.retry_at = False, None
        self.schedules.setdefault(job, fresh)
        return {}

    def set_schedule(self, job, **changes):
        need(changes.get("time_zone", "UTC") in ZONES)
        vars(self._schedule(job)).update(changes)
        return self.shown_schedule(job)

    def request_job(self, job):
        self._schedule(job).requested = True
        return self.shown_schedule(job)

    def _is_due(self, schedule):
        if schedule.requested or not (schedule.enabled and schedule.retry_at):
            return schedule.requested
        if schedule.retry_at is self.during or schedule.retry_at.last <= self.during.first:
            return True
        # A retry that fell due during this very call may or may not be started.
        return schedule.retry_at.first <= self.during.last and bool(self.answered)

    def _fail(self, schedule, detail):
        pause = min(
            timedelta(seconds=30) * 2 ** min(schedule.failures, 20), timedelta(hours=1), schedule.every
        )
        schedule.failures, schedule.retry_at = schedule.failures + 1, self.during + pause
        self.open_alert(f"job:{schedule.job}", Anything(), detail)

    def start_job(self, worker_id, job):
        schedule, worker = self._schedule(job), self.workers.get(worker_id)
        if not worker or f"job:{job}" not in worker.duties:
            return []
        for run in self.job_runs:
            if run.job == job and run.status == "running":
                run.status = "interrupted"
                # "The third in a row" counts failed runs too.
                if schedule.failures >= 2:
                    self._fail(schedule, Anything())
                else:
                    schedule.failures, schedule.retry_at = schedule.failures + 1, self.during
        if not self._is_due(schedule):
            return []
        schedule.requested = False
        run = Thing(id=self.next_id, job=job, attempt=schedule.failures + 1, status="running")
        run.worker, run.result, run.error = worker.name, None, None
        self.job_runs.append(run)
        return {"attempt": run.attempt, "time_zone": schedule.time_zone, "scheduled_for": self.during}

    def finish_job(self, run_id, result=None, error=None):
        run = next((run for run in self.job_runs if run.id == run_id and run.status == "running"), None)
        if run:
            schedule = self.schedules[run.job]
            run.status, run.result, run.error = "failed" if error else "succeeded", result, error
            if error:
                self._fail(schedule, error)
            else:
                schedule.failures, schedule.retry_at = 0, None
                self.resolve_alert(f"job:{run.job}")
        return {"finish_job": bool(run)}
