"""Audit status: the sealed log, verification, alerts, and the administrative log."""

from flask import Blueprint, render_template, request

from tallystick.client.session import Row
from tallystick.console import inputs
from tallystick.console.inputs import PAGE_ROWS
from tallystick.console.sessions import books

pages = Blueprint("audit", __name__)

MAX_FINDINGS = 200


def _read(view: str) -> list[Row]:
    return books().query(f"SELECT * FROM ledger.{view}", repeatable=True)


@pages.route("/audit", methods=["GET", "POST"])
def status() -> str:
    return render_template(
        "console/audit.html",
        findings=_read(f"verify() LIMIT {MAX_FINDINGS}") if request.method == "POST" else None,
        most=MAX_FINDINGS,
        log=books().log_status(),
        audits=_read("last_audit"),
        alerts=_read(f"alerts WHERE resolved_at IS NULL ORDER BY id DESC LIMIT {PAGE_ROWS}"),
        workers=_read("workers ORDER BY name"),
        schedules=_read("schedules ORDER BY job"),
        periods=_read("periods ORDER BY closed_before DESC LIMIT 12"),
    )


@pages.get("/audit/log")
def log() -> str:
    rows = books().query(
        "SELECT * FROM ledger.admin_log WHERE id < %s ORDER BY id DESC LIMIT %s",
        [inputs.number("before") or 2**63 - 1, PAGE_ROWS + 1],
        repeatable=True,
    )
    older = rows[PAGE_ROWS - 1]["id"] if len(rows) > PAGE_ROWS else None
    return render_template("console/admin_log.html", rows=rows[:PAGE_ROWS], older=older)
