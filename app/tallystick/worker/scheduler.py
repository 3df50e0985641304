"""Runs one job whenever the database says that it is due."""

from typing import Any

from tallystick import exact_json
from tallystick.worker.config import Config
from tallystick.worker.jobs import Job, Run
from tallystick.worker.settings import Section
from tallystick.worker.task import Shared, Task, log


class JobRunner(Task):
    def __init__(self, name: str, job: Job[Any], settings: Section, config: Config, shared: Shared) -> None:
        super().__init__(f"job:{name}", shared)
        self._job_name = name
        self._job = job
        self._settings = settings
        self._config = config
        self._registered = False
        self._outcome: dict[str, object] | None = None

    def step(self) -> float:
        job = self._job
        if not self._registered:
            schedule = {"every": job.every, "at": job.at.isoformat(), "time_zone": job.time_zone}
            self.ledger.value("register_job", job=self._job_name, each_slot=job.each_slot, **schedule)
            self._registered = True
        # An outcome that could not be recorded is kept, so that a long job is not run again for that alone.
        if self._outcome is None:
            started = self.ledger.rows(
                "start_job", worker_id=self.shared.duties.worker_id, job=self._job_name
            )
            if not started:
                return self._config.worker.schedule_seconds
            self._outcome = {"run_id": started[0].pop("id"), **self._attempt(**started[0])}
        self.ledger.value("finish_job", **self._outcome)
        self._outcome = None
        return 0

    def reset(self) -> None:
        self._registered = False

    def _attempt(self, **slot: Any) -> dict[str, object]:
        # A job may talk to other servers in the middle of a transaction.
        ledger = self.ledger.with_settings({"idle_in_transaction_session_timeout": "1h"})
        try:
            run = Run(ledger, self._settings, self._config, stopping=self.shared.stopping, **slot)
            result = self._redacted(exact_json.loads(exact_json.dumps(self._job.run(run) or {})))
        except Exception as error:
            described = self.shared.source.describe(error)
            log.error("%s: attempt %d failed: %s", self.name, slot["attempt"], described)
            return {"error": described}
        log.info("%s: done: %s", self.name, exact_json.dumps(result)[:500])
        return {"result": result}

    def _redacted(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {self._redacted(name): self._redacted(item) for name, item in value.items()}
        if isinstance(value, list):
            return [self._redacted(item) for item in value]
        return self.shared.source.redact(value) if isinstance(value, str) else value
