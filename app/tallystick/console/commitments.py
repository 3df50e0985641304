"""Money on its way: holds, escrows and payments."""

import secrets

from flask import Blueprint, Response, render_template

from tallystick.console import inputs, transactions
from tallystick.console.inputs import PAGE_ROWS
from tallystick.console.sessions import books, go

pages = Blueprint("commitments", __name__)

# Each list opens on its first status.
STATUSES = {
    "holds": ("open", "captured", "voided", "expired", "all"),
    "escrows": ("open", "disputed", "released", "refunded", "split", "all"),
    "payments": ("stuck", "instructed", "held", "completed", "failed", "all"),
}
KIND = "<any(holds, escrows, payments):kind>"


@pages.get(f"/{KIND}")
def index(kind: str) -> str:
    status = inputs.choice("status", STATUSES[kind]) or STATUSES[kind][0]
    view = "stuck_payments" if status == "stuck" else kind
    conditions = ["true" if status in ("all", "stuck") else "status = %(status)s"]
    if before := inputs.number("before"):
        conditions.append("id < %(before)s")
    where = " AND ".join(conditions)
    rows = books().query(
        f"SELECT * FROM ledger.{view} WHERE {where} ORDER BY id DESC LIMIT {PAGE_ROWS + 1}",
        {"status": status, "before": before},
        repeatable=True,
    )
    return render_template(
        "console/commitments.html",
        kind=kind,
        status=status,
        statuses=STATUSES[kind],
        rows=rows[:PAGE_ROWS],
        older=rows[PAGE_ROWS - 1]["id"] if len(rows) > PAGE_ROWS else None,
        failed=[each for each in books().failed_sweeps() if each.subject.startswith(kind[:-1])][:PAGE_ROWS],
    )


@pages.get(f"/{KIND}/<int:id>")
def show(kind: str, id: int) -> str:
    noun = kind[:-1]
    subject = f"{noun}:{id}"
    return render_template(
        "console/commitment.html",
        noun=noun,
        row=books().call(f"get_{noun}", **{f"{noun}_id": id}),
        changes=books().state_changes(subject),
        posted=transactions.listed("t.subject = %(subject)s", {"subject": subject}, 1000),
        key=f"console:{secrets.token_hex(16)}",
    )


@pages.post("/payments/<int:id>/acknowledge")
def acknowledge(id: int) -> Response:
    books().acknowledge_conflict(inputs.text("key") or "", id, inputs.text("reason") or "")
    return go("commitments.show", kind="payments", id=id, done="acknowledge")
