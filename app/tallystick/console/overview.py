"""The first page: what needs a person, and what has just happened."""

from flask import Blueprint, render_template

from tallystick.console import transactions
from tallystick.console.sessions import books

pages = Blueprint("overview", __name__)

COUNTS = """SELECT (SELECT count(*) FROM ledger.stuck_payments) AS stuck,
                   (SELECT count(*) FROM ledger.escrows WHERE status = 'disputed') AS disputed"""


@pages.get("/")
def index() -> str:
    ledger = books()
    sources = ledger.sources()
    return render_template(
        "console/overview.html",
        sources=sources,
        last_runs={each.name: ledger.reconciliation_runs(each.name, max_rows=1) for each in sources},
        counts=ledger.query(COUNTS, repeatable=True)[0],
        recent=transactions.listed("true", {}, max_rows=10),
    )
