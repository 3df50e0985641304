"""The worker's schedules, runs and alerts."""

from tallystick.http.route import get, post, view

ROUTES = [
    view("/v1/workers", "workers", None),
    view("/v1/schedules", "schedules", "job"),
    post("/v1/schedules/{job}", "set_schedule"),
    post("/v1/schedules/{job}/run", "request_job"),
    get("/v1/next-slot", "next_slot", value="next_slot"),
    view("/v1/job-runs", "job_runs", descending=True, filters=("job", "status")),
    view("/v1/alerts", "alerts", descending=True, filters=("key",)),
    post("/v1/alerts/{name}/resolve", "resolve_alert", rename={"name": "key"}, value="resolved"),
    post("/v1/chores/run", "run_due_work", value="done", slow=True),
    view("/v1/chores/failures", "chore_failures", "chore"),
]
