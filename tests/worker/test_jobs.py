import json
import threading
from datetime import UTC, datetime, timedelta

import pytest

from tallystick.proof import create_key_pair
from tallystick.worker.jobs import Job
from tallystick.worker.settings import Secret, Section
from tests.support import wait_until


@pytest.fixture
def only_job(monkeypatch):
    return lambda job: monkeypatch.setattr("tallystick.worker.config.discover", lambda: {"sample": job})


def runs(ledger, job):
    statement = "SELECT * FROM ledger.job_runs WHERE job = %s AND status <> 'running' ORDER BY id"
    return ledger.query(statement, [job])


def run_now(ledger, job):
    wait_until(lambda: ledger.query("SELECT FROM ledger.schedules WHERE job = %s", [job]))
    before = len(runs(ledger, job))
    ledger.call("request_job", job=job)
    return wait_until(lambda: runs(ledger, job)[before:])[0]


def open_alerts(ledger):
    return {row["key"]: row for row in ledger.query("SELECT * FROM ledger.alerts WHERE resolved_at IS NULL")}


def test_the_worker_chains_hot_accounts_and_sweeps_expired_holds(books, start_worker):
    books.call("create_account", name="fees", currency="USD", hot=True)
    books.call("transfer", key="fee", debit="wallets:alice", credit="fees", amount=3)
    soon = datetime.now(UTC) + timedelta(seconds=1)
    books.call("hold", key="h", debit="wallets:alice", credit="bank", amount=5, expires_at=soon)
    start_worker()
    wait_until(lambda: "hold.expired" in [event["type"] for event in books.rows("events")])
    assert books.query("SELECT version FROM ledger.entries WHERE account = 'fees' AND hash IS NOT NULL")


def test_a_failed_job_is_retried_with_an_alert_that_hides_its_secret(ledger, start_worker, only_job):
    class Settings(Section):
        token: Secret

    def flaky(run):
        token = run.settings.token.get_secret_value()
        if run.attempt == 1:
            raise RuntimeError(f"cannot use {token}\0")
        return {"role": run.ledger.query("SELECT current_user")[0]["current_user"], "used": [token]}

    only_job(Job(flaky, Settings, every=timedelta(seconds=1)))
    start_worker('[jobs.sample]\ntoken = "hunter2-hunter2"\n')
    wait_until(lambda: len(runs(ledger, "sample")) >= 2)
    failed, retried, *_ = runs(ledger, "sample")
    assert failed["error"] == "RuntimeError: cannot use [secret]\\u0000"
    assert (retried["attempt"], retried["result"]) == (2, {"role": "ledger_worker", "used": ["[secret]"]})
    [alert] = ledger.query("SELECT * FROM ledger.alerts")
    assert (alert["key"], alert["detail"]) == ("job:sample", failed["error"])
    assert alert["resolved_at"] is not None


def test_missed_days_are_each_made_up_once_by_two_workers(ledger, db, start_worker, only_job):
    slots = []
    only_job(Job(lambda run: slots.append(run.scheduled_for), Section, each_slot=True))
    ledger.value("register_job", job="sample", every="1 day")
    statement = "UPDATE ledger_private.schedules SET due_at = due_at - interval '72 hours' RETURNING due_at"
    [first] = db.execute(statement).fetchone()
    start_worker()
    start_worker()
    wait_until(lambda: ledger.query("SELECT FROM ledger.schedules WHERE next_run_at > now()"))
    assert slots[:3] == [first + timedelta(days=n) for n in range(3)]
    assert len(slots) == len(set(slots))


def test_a_long_job_delays_no_sealing(ledger, start_worker, only_job):
    started, release = threading.Event(), threading.Event()

    def linger(run):
        started.set()
        release.wait(120)

    only_job(Job(linger, Section, every=timedelta(seconds=1)))
    start_worker()
    started.wait(120)
    ledger.call("create_account", name="meanwhile", currency="USD")
    wait_until(lambda: ledger.rows("events"))
    assert runs(ledger, "sample") == []
    release.set()


def test_the_audit_compares_with_what_was_archived_and_alerts_on_findings(books, db, start_worker, tmp_path):
    create_key_pair(tmp_path / "signing.key")
    start_worker('[proof]\nsigning_key = "signing.key"\narchive = "archive"\n')
    wait_until(lambda: len(books.rows("events")) == 3)
    assert run_now(books, "checkpoint")["result"] == {"position": 3}
    assert run_now(books, "archive")["result"] == {"position": 3, "segments": 1}
    assert run_now(books, "audit")["result"] == {"findings": 0, "compared_with_archive": True}
    assert open_alerts(books) == {}

    db.execute(
        "BEGIN; ALTER TABLE ledger_private.journal DISABLE TRIGGER USER;"
        "UPDATE ledger_private.journal SET description = 'edited' WHERE key = 'opening'; COMMIT"
    )
    findings = run_now(books, "audit")["result"]["findings"]
    assert books.query("SELECT findings FROM ledger.last_audit") == [{"findings": findings}]
    [edited] = books.query("SELECT id FROM ledger.transactions")
    for key in ("audit", "audit:archive"):
        assert f"transaction {edited['id']}" in open_alerts(books)[key]["detail"]


def test_schedules_are_listed_and_changed_from_the_command_line(ledger, cli):
    ledger.value("register_job", job="audit", every="1 day", at="02:00")
    cli("schedules", "set", "audit", "--at", "3:30", "--time-zone", "Asia/Tokyo", "--pause", check=True)
    [row] = json.loads(cli("schedules", "list", "--format", "json", check=True).stdout)
    assert (row["every"], row["at"], row["time_zone"]) == ("1 day", "03:30:00", "Asia/Tokyo")
    assert (row["enabled"], row["next_run_at"]) == (False, None)
    assert "needs a unit" in cli("schedules", "set", "audit", "--every", "5").stderr
    assert "not_found" in cli("schedules", "run", "adit").stderr
