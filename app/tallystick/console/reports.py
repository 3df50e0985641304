"""The accountant's reports, as pages and as CSV."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from flask import Blueprint, Response, abort, render_template

from tallystick.console import inputs
from tallystick.console.display import download
from tallystick.console.sessions import books

pages = Blueprint("reports", __name__)

MAX_SHOWN_ROWS = 2000


@dataclass(frozen=True)
class Report:
    title: str
    function: str
    fields: dict[str, str]
    """The SQL argument that each field of the form fills."""
    columns: tuple[str, ...]
    amounts: tuple[str, ...]


_AT = {"to": "effective_at", "known": "known_at"}
_TREE = {"branch": "branch", "depth": "depth"}
_LINES = ("currency", "section", "line", "account", "amount")
_SIDES = ("debit", "credit", "balance")
_FX = ("position", "exchanged", "other", "spread", "fees")
REPORTS = {
    "balance-sheet": Report("Balance sheet", "balance_sheet", _AT | _TREE, _LINES, ("amount",)),
    "income-statement": Report(
        "Income statement",
        "income_statement",
        {"from": "since", "to": "until", "known": "known_at", **_TREE},
        _LINES,
        ("amount",),
    ),
    "trial-balance": Report(
        "Trial balance",
        "trial_balance",
        {**_AT, "branch": "branch"},
        ("currency", "account", "kind", *_SIDES),
        _SIDES,
    ),
    "rollup": Report(
        "Branch totals",
        "rollup",
        {"from": "since", **_AT, **_TREE},
        ("currency", "branch", "depth", "accounts", "side", "balance"),
        ("balance",),
    ),
    "fx-position": Report("FX position", "fx_position", _AT, ("currency", *_FX, "exchanges"), _FX),
}
READERS: dict[str, Callable[[], Any]] = {
    "from": lambda: inputs.start_of(inputs.day("from")),
    "to": lambda: inputs.end_of(inputs.day("to")),
    "known": lambda: inputs.end_of(inputs.day("known")),
    "branch": lambda: inputs.text("branch"),
    "depth": lambda: inputs.number("depth", digits=3),
}


@pages.get("/reports")
@pages.get("/reports/<name>")
def show(name: str = "balance-sheet") -> str | Response:
    report = REPORTS.get(name) or abort(404, "There is no such report.")
    values = {argument: READERS[field]() for field, argument in report.fields.items()}
    arguments = ", ".join(f"{argument} => %({argument})s" for argument in values)
    statement = f"SELECT * FROM ledger.{report.function}({arguments})"
    if inputs.choice("format", ["csv"]):
        return download(name, books().stream(statement, values), report.columns, report.amounts)
    rows = books().query(f"{statement} LIMIT {MAX_SHOWN_ROWS + 1}", values, repeatable=True)
    return render_template(
        "console/report.html",
        name=name,
        report=report,
        reports=REPORTS,
        rows=rows[:MAX_SHOWN_ROWS],
        cut=len(rows) > MAX_SHOWN_ROWS,
    )
