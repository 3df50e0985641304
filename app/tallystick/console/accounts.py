"""The account tree, and one account's statement and entries."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta

from flask import Blueprint, Response, abort, render_template, request

from tallystick.client.accounts import Account
from tallystick.client.session import Row
from tallystick.console import chart, inputs
from tallystick.console.display import download, money
from tallystick.console.inputs import PAGE_ROWS
from tallystick.console.sessions import books

pages = Blueprint("accounts", __name__)

EXPANDED_ROWS = 20
MAX_EXPANDED = 30
MAX_SUMMED_ACCOUNTS = 2000
BUSY_ENTRIES = 50_000
CHART_STEPS = 92
STATEMENT = "SELECT * FROM ledger.account_statement(%s, %s, %s)"
STATEMENT_COLUMNS = (
    *("line", "effective_at", "posted_at", "transaction_id", "description", "reference"),
    *("currency", "debit", "credit", "balance"),
)
STATEMENT_PAGE = """
    WITH s AS MATERIALIZED (SELECT * FROM ledger.account_statement(%s, %s, %s) WITH ORDINALITY)
    SELECT * FROM ((SELECT * FROM s WHERE line = 'entry' ORDER BY ordinality DESC OFFSET %s LIMIT %s)
                   UNION ALL SELECT * FROM s WHERE line <> 'entry') page,
         (SELECT coalesce(sum(debit), 0) AS debits, coalesce(sum(credit), 0) AS credits FROM s) totals
    ORDER BY ordinality DESC"""


@pages.get("/accounts")
def tree() -> str:
    branch = inputs.text("branch", exact=True)
    expanded = [name for name in request.args.getlist("open") if "\0" not in name][-MAX_EXPANDED:]
    rows = list(_walk(branch, inputs.text("start", exact=True), expanded, 0))
    return render_template(
        "console/tree.html", branch=branch, rows=rows, expanded=expanded, most=MAX_SUMMED_ACCOUNTS
    )


def _walk(branch: str | None, start: str | None, expanded: list[str], depth: int) -> Iterator[Row]:
    size = EXPANDED_ROWS if depth else PAGE_ROWS
    nodes = books().rows(
        "account_tree", branch=branch, start=start, max_rows=size + 1, max_accounts=MAX_SUMMED_ACCOUNTS
    )
    for node in nodes[:size]:
        yield {**node, "depth": depth}
        if node["has_children"] and node["name"] in expanded:
            yield from _walk(node["name"], None, expanded, depth + 1)
    if len(nodes) > size:
        yield {"more": nodes[size - 1]["next"], "name": branch, "depth": depth}


@pages.get("/account")
def statement() -> str | Response:
    account = _account()
    first, last = _period(account)
    period = [account.name, inputs.start_of(first), inputs.end_of(last)]
    if inputs.choice("format", ["csv"]):
        rows = books().stream(STATEMENT, period)
        return download(f"statement-{first}-{last}", rows, STATEMENT_COLUMNS, ("debit", "credit", "balance"))
    skip = inputs.number("skip") or 0
    closing, *lines, opening = books().query(STATEMENT_PAGE, [*period, skip, PAGE_ROWS + 1], repeatable=True)
    return render_template(
        "console/statement.html",
        account=account,
        first=first,
        last=last,
        opening=opening,
        closing=closing,
        lines=lines[:PAGE_ROWS],
        older=skip + PAGE_ROWS if len(lines) > PAGE_ROWS else None,
        chart=_chart(account, first, last),
    )


@pages.get("/account/entries")
def entries() -> str:
    account = _account()
    found = books().history(account.name, inputs.number("before"), PAGE_ROWS + 1)
    older = found[PAGE_ROWS - 1].version if len(found) > PAGE_ROWS else None
    return render_template("console/entries.html", account=account, entries=found[:PAGE_ROWS], older=older)


def _account() -> Account:
    return books().account(inputs.text("name", exact=True) or abort(400, "Name an account."))


def _period(account: Account) -> tuple[date, date]:
    """By default it ends with the account's recent entries, so that old books do not look empty."""
    first, last = inputs.day("from"), inputs.day("to")
    if last is None:
        days = [
            entry.effective_at.astimezone(UTC).date() for entry in books().history(account.name, None, 20)
        ]
        today = datetime.now(UTC).date()
        last = max(first, today) if first else min(max(days, default=today), today)
    span = timedelta(days=min(0 if account.version > BUSY_ENTRIES else 60, last.toordinal() - 1))
    return first or last - span, last


def _chart(account: Account, first: date, last: date) -> chart.Chart:
    days = (last - first).days + 1
    end = datetime.combine(last, datetime.max.time(), UTC)
    step = timedelta(hours=1) if days <= 2 else timedelta(days=-(-days // CHART_STEPS))
    moments = [end - step * back for back in reversed(range(timedelta(days=days) // step))]
    rows = books().query(
        "SELECT ledger.balance_at(%s, at) AS balance FROM unnest(%s::timestamptz[]) AS at ORDER BY at",
        [account.name, moments],
        repeatable=True,
    )
    balances = [int(row["balance"]) for row in rows]
    widest = max(len(money(balance * 2, account.currency)) for balance in balances)
    return chart.draw(list(zip(moments, balances, strict=True)), widest)
