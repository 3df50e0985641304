"""Reconciliation sources and runs."""

from flask import Blueprint, Response, abort, render_template

from tallystick.console import inputs
from tallystick.console.sessions import books, go

pages = Blueprint("runs", __name__)

RUNS_SHOWN = 30


@pages.get("/runs")
def index() -> str:
    found = books().reconciliation_runs(inputs.text("source"), inputs.number("before"), RUNS_SHOWN + 1)
    older = found[RUNS_SHOWN - 1].id if len(found) > RUNS_SHOWN else None
    return render_template(
        "console/runs.html", runs=found[:RUNS_SHOWN], older=older, sources=books().sources()
    )


@pages.post("/runs")
def start() -> Response:
    return go("runs.show", id=books().reconcile(inputs.text("source") or "").id)


@pages.get("/runs/<int:id>")
def show(id: int) -> str:
    found = books().reconciliation_runs(before=id + 1, max_rows=1)
    if not found or found[0].id != id:
        abort(404, f"There is no run {id}.")
    imports = books().query(
        "SELECT * FROM ledger.statement_imports WHERE id = %s", [inputs.number("imported")], repeatable=True
    )
    return render_template("console/run.html", run=found[0], imports=imports)


@pages.post("/sources")
def create_source() -> Response:
    name, account = inputs.text("name") or "", inputs.text("account") or ""
    books().create_source(name, account, time_zone=inputs.text("time_zone") or "UTC")
    return go("upload.form", source=name, done="source")
