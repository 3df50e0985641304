"""Two workers that share duties, run jobs and tell channels of alerts, and an admin who steers them."""

from datetime import UTC, datetime, time, timedelta
from uuid import UUID

from tests.model.driver import agree_on_rows
from tests.model.reference.alerts import shown_alert
from tests.model.reference.books import Caller, pick_fields
from tests.model.reference.jobs import DAY, ZONES, Between
from tests.model.scenes.api_keys import key_holder
from tests.model.scenes.lookups import given

JOBS = ["audit", "archive"]
WORKERS = [UUID(int=1), UUID(int=2)]
# The eves of Berlin's changes of clock, and an ordinary day.
EVES = [datetime(2026, month, day, tzinfo=UTC) for month, day in ((3, 28), (10, 24), (7, 1))]


def call(driver, caller, function, **arguments):
    began = driver.clock()

    def learn():
        driver.books.during = Between(began, driver.clock())

    with driver.acting(caller):
        real = driver.call(function, given(**arguments), learn)
    compare(driver)
    return real


def compare(driver):
    books, step = driver.books, f"after {driver.log[-1]}"
    agree_on_rows(
        "schedules",
        driver.view("schedules", "job"),
        [*map(books.shown_schedule, sorted(books.schedules))],
        step,
    )
    runs = [pick_fields(run, "id job attempt status worker result error") for run in books.job_runs]
    agree_on_rows("job runs", driver.view("job_runs"), runs, step)
    workers = [vars(worker) for _, worker in sorted(books.workers.items())]
    agree_on_rows("workers", driver.view("workers", "name"), workers, step)
    rows = driver.view("alerts")
    agree_on_rows("alerts", rows, [*map(shown_alert, books.alerts)], step)
    for row, alert in zip(rows, books.alerts, strict=True):
        alert.id = row["id"]


def distant_schedule(calls):
    """In every zone its next slot is hours away, and not in the hour that Berlin skips or repeats."""
    hour = (datetime.now(UTC).hour + calls.pick(16, 18)) % 24
    at = time(3 if hour == 2 else hour)
    every = calls.pick(*[DAY, 7 * DAY] * 4, 367 * DAY)
    return {"every": every, "at": at, "time_zone": calls.pick(*ZONES * 3, "UTC+2")}


def steer(driver, calls, job):
    admin = key_holder(driver, calls, "admin") if calls.chance(20) else Caller()
    if calls.chance(25):
        changes = {field: value for field, value in distant_schedule(calls).items() if calls.chance(50)}
        call(driver, admin, "set_schedule", job=job, enabled=calls.pick(None, True, True, False), **changes)
    if calls.chance(70):
        call(driver, admin, "request_job", job=job)


def run_job(driver, calls, job):
    worker, pick = Caller("worker"), calls.pick
    holders = [number for number, held in driver.books.workers.items() if f"job:{job}" in held.duties]
    started = call(driver, worker, "start_job", worker_id=pick(*WORKERS, *holders * 6), job=job)
    driver.reached[f"start_job:{'started' if started else 'idle'}"] += not isinstance(started, str)
    if driver.books.job_runs and calls.chance(65):
        run = pick(*driver.books.job_runs[-2:], *driver.books.job_runs[-1:] * 3)
        call(
            driver,
            worker,
            "finish_job",
            run_id=run.id,
            **pick({"error": "it broke"}, {"result": {"findings": 0}}),
        )
    driver.reached.update(f"job:{run.status}" for run in driver.books.job_runs)


def alert(driver, calls):
    worker, pick = Caller("worker"), calls.pick
    key, summary = pick("lag:seal", "audit"), pick("It is late", "It is later", "It is late", " ")
    call(
        driver,
        worker if calls.chance(90) else Caller(),
        "raise_alert",
        key=key,
        summary=summary,
        detail=pick("", "31 s"),
    )
    if calls.chance(50):
        call(driver, pick(worker, Caller()), "resolve_alert", key=pick(key, "audit", "job:audit"))
    channel = pick("slack", "email")
    with driver.acting(worker):
        due = driver.read("due_alerts", {"channel": channel, "repeat_after": pick(DAY, DAY, timedelta())})
    for row in due[: pick(1, 3)]:
        told = {"channel": channel, "summary": row["summary"], "resolved": bool(row["resolved_at"])}
        call(driver, worker, "mark_alert_sent", alert_id=row["id"], **told)


def play(driver, calls):
    worker, pick, dice = Caller("worker"), calls.pick, calls.dice
    call(driver, worker, "register_job", job=pick(*JOBS * 4, "Audit"), **distant_schedule(calls))
    for _ in range(3):
        number, wanted = pick(*WORKERS), tuple(dice.sample(["seal", *(f"job:{job}" for job in JOBS)], 2))
        call(driver, worker, "worker_heartbeat", worker_id=number, name=f"worker {number.int}", wanted=wanted)
        job = pick(*JOBS)
        steer(driver, calls, job)
        run_job(driver, calls, job)
        if calls.chance(20):
            call(driver, worker, "worker_leave", worker_id=number)
    # A duty lapses after 15 seconds of silence, and the next scene may be further off than that.
    for number in list(driver.books.workers):
        call(driver, worker, "worker_leave", worker_id=number)
    alert(driver, calls)
    for _ in range(3):
        schedule = {
            "every": pick(DAY, DAY, 7 * DAY, DAY / 24, DAY * 1.5, timedelta(seconds=7), timedelta()),
            "at": time(pick(0, 6, 23), pick(0, 30)),
            "time_zone": pick(*ZONES),
        }
        driver.read("next_slot", schedule | {"after": pick(*EVES) + dice.randrange(96) * DAY / 48})
