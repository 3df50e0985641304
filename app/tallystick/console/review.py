"""The review queue, and what a person can do about each item in it."""

import secrets
from collections.abc import Callable, Sequence

from flask import Blueprint, Response, abort, make_response, render_template, request

from tallystick.client.reconciliation_rows import Discrepancy, Item, Match
from tallystick.console import inputs
from tallystick.console.failures import explain
from tallystick.console.sessions import books, go
from tallystick.errors import LedgerError

pages = Blueprint("review", __name__)

QUEUE_ROWS = 25
KINDS = ("amount_mismatch", "missing_internal", "missing_external", "duplicate", "timing_mismatch")
VIEWS = ("open", "proposed", "matched", "resolved", "ignored")


@pages.get("/review")
def queue() -> str:
    ledger = books()
    view = inputs.choice("view", VIEWS) or "open"
    source, after = inputs.text("source"), inputs.number("after")
    found: Sequence[Match | Discrepancy]
    if view in ("proposed", "matched"):
        found = ledger.matches(source, view, after, QUEUE_ROWS + 1)
    else:
        status = None if view == "open" else view
        found = ledger.discrepancies(source, status, inputs.choice("kind", KINDS), after, QUEUE_ROWS + 1)
    cases = found[:QUEUE_ROWS]
    unpaired = [case for case in cases if isinstance(case, Discrepancy) and case.kind.startswith("missing")]
    return render_template(
        "console/queue.html",
        view=view,
        kinds=KINDS,
        sources=ledger.sources(),
        cases=cases,
        items=_items(cases),
        suggestions={case.id: ledger.suggest_matches(case.id, 1) for case in unpaired},
        later=cases[-1].id if len(found) > QUEUE_ROWS else None,
    )


def _items(cases: Sequence[Match | Discrepancy]) -> dict[int, list[Item]]:
    found = {item.id: item for item in books().reconciliation_items(i for c in cases for i in c.item_ids)}
    return {case.id: [found[id] for id in case.item_ids if id in found] for case in cases}


@pages.route("/review/discrepancies/<int:id>", methods=["GET", "POST"])
def discrepancy(id: int) -> Response:
    ledger = books()
    case = ledger.get_discrepancy(id)
    key, account, reason = (inputs.text(name) or "" for name in ("key", "account", "reason"))

    def match_by_hand() -> Match:
        lines = sorted({*case.line_ids, *inputs.numbers("lines")})
        transactions = sorted({*case.transaction_ids, *inputs.numbers("transactions")})
        return ledger.match_by_hand(case.source, lines, transactions, reason, "accept" in request.form)

    acts: dict[str, Callable[[], object]] = {
        "match": match_by_hand,
        "create": lambda: ledger.create_missing_transaction(
            key, id, account, reason, inputs.text("fee_account"), inputs.start_of(inputs.day("effective"))
        ),
        "adjust": lambda: ledger.post_adjustment(
            key, id, account, reason, inputs.start_of(inputs.day("effective"))
        ),
        "ignore": lambda: ledger.ignore_discrepancy(id, reason),
        "investigate": lambda: ledger.investigate_discrepancy(id, reason),
        "reopen": lambda: ledger.reopen_discrepancy(id, reason),
        "resolve": lambda: ledger.resolve_discrepancy(id, reason),
    }

    def page(error: str | None) -> str:
        matchable = case.status in ("open", "investigating") and case.kind != "timing_mismatch"
        return render_template(
            "console/discrepancy.html",
            case=case,
            error=error,
            items=_items([case])[id],
            originals=ledger.reconciliation_items([case.duplicate_of] if case.duplicate_of else []),
            suggestions=ledger.suggest_matches(id, 8) if matchable else [],
            acts=ledger.reconciliation_acts(case.source, discrepancy_id=id),
            following=ledger.discrepancies(after=id, max_rows=1),
            # Made with the form, so that sending it twice posts once.
            key=f"console:{secrets.token_hex(16)}",
        )

    return _act_or_show("review.discrepancy", id, acts, page)


@pages.route("/review/matches/<int:id>", methods=["GET", "POST"])
def match(id: int) -> Response:
    ledger = books()
    case, reason = ledger.get_match(id), inputs.text("reason") or ""
    acts: dict[str, Callable[[], object]] = {
        "approve": lambda: ledger.approve_match(id, reason),
        "reject": lambda: ledger.reject_match(id, reason),
        "undo": lambda: ledger.undo_match(id, reason),
    }

    def page(error: str | None) -> str:
        return render_template(
            "console/match.html",
            case=case,
            error=error,
            items=_items([case])[id],
            acts=ledger.reconciliation_acts(case.source, match_id=id),
            following=ledger.matches(after=id, max_rows=1),
        )

    return _act_or_show("review.match", id, acts, page)


def _act_or_show(
    endpoint: str, id: int, acts: dict[str, Callable[[], object]], page: Callable[[str | None], str]
) -> Response:
    """A refused act shows the page again, with the refusal and with what was typed."""
    if request.method != "POST":
        return make_response(page(None))
    act = inputs.choice("act", acts) or abort(400, "Choose what to do.")
    try:
        acts[act]()
    except LedgerError as error:
        message, status = explain(error)
        return make_response(page(message), status)
    return go(endpoint, id=id, done=act)
