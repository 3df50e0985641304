"""Search, and one transaction."""

import re
from decimal import Decimal
from typing import Any

from flask import Blueprint, abort, render_template

from tallystick import exact_json
from tallystick.client.session import Row
from tallystick.console import inputs
from tallystick.console.inputs import PAGE_ROWS
from tallystick.console.sessions import books

pages = Blueprint("transactions", __name__)

# Words, amounts and dates have no index, because postings would pay for it. A page scans this many ids.
SCANNED_IDS = 200_000
EXACT = "t.id = %(id)s OR t.key = %(q)s OR t.reference = %(q)s"
FILTERS = {
    "q": "strpos(lower(concat_ws(' ', t.description, t.reference COLLATE \"default\")), lower(%(q)s)) > 0",
    "account": "t.id IN (SELECT e.transaction_id FROM ledger.entries e WHERE e.account = %(account)s"
    " AND e.transaction_id >= %(low)s AND e.transaction_id < %(high)s)",
    "amount": """t.id IN (SELECT e.transaction_id FROM ledger.entries e
                          JOIN ledger.currencies c ON c.code = e.currency
                          WHERE e.transaction_id >= %(low)s AND e.transaction_id < %(high)s
                            AND e.amount = %(amount)s * 10::numeric ^ c.scale)""",
    "since": "t.effective_at >= %(since)s",
    "until": "t.effective_at <= %(until)s",
    "metadata": "t.metadata @> %(metadata)s::jsonb",
}
SUMMARIES = """
    SELECT transaction_id, (array_agg(currency ORDER BY ordinal))[1] AS currency,
           array_agg(account ORDER BY ordinal) FILTER (WHERE side = 'debit') AS debited,
           array_agg(account ORDER BY ordinal) FILTER (WHERE side = 'credit') AS credited,
           jsonb_agg(jsonb_build_array(currency, side, amount)) AS parts
    FROM ledger.entries WHERE transaction_id = ANY (%s) GROUP BY transaction_id"""


def listed(condition: str, values: dict[str, Any], max_rows: int = PAGE_ROWS) -> list[Row]:
    """The newest transactions that meet a condition, each with its accounts and a total."""
    statement = f"SELECT t.* FROM ledger.transactions t WHERE {condition} ORDER BY t.id DESC LIMIT %(rows)s"
    rows = books().query(statement, {**values, "rows": max_rows}, repeatable=True)
    by_id = {row["id"]: row for row in rows}
    for summary in books().query(SUMMARIES, [list(by_id)], repeatable=True) if rows else []:
        # A key that is limited to branches may see one side only.
        total = max(
            sum(part[2] for part in summary["parts"] if part[:2] == [summary["currency"], side])
            for side in ("debit", "credit")
        )
        by_id[summary["transaction_id"]].update(summary, amount=total)
    return rows


@pages.get("/transactions")
def search() -> str:
    values = _criteria()
    query, before = values["q"], inputs.number("before")
    newest = books().query("SELECT id FROM ledger.transactions ORDER BY id DESC LIMIT 1", repeatable=True)
    high = before or (newest[0]["id"] + 1 if newest else 0)
    conditions = [FILTERS[name] for name, value in values.items() if value is not None]
    low = max(high - SCANNED_IDS, 0) if conditions else 0
    condition = " AND ".join(["t.id >= %(low)s AND t.id < %(high)s", *conditions])
    rows = listed(condition, {**values, "low": low, "high": high}, PAGE_ROWS + 1)
    exact: list[Row] = []
    accounts: list[Row] = []
    if query and before is None and len(conditions) == 1:
        number = re.fullmatch(r"#?([0-9]{1,18})", query)
        exact = listed(EXACT, {"q": query, "id": int(number[1]) if number else None})
        accounts = _accounts_like(query)
    return render_template(
        "console/search.html",
        rows=[row for row in rows[:PAGE_ROWS] if all(row["id"] != hit["id"] for hit in exact)],
        exact=exact,
        accounts=accounts,
        filtered=bool(conditions),
        older=rows[PAGE_ROWS - 1]["id"] if len(rows) > PAGE_ROWS else low or None,
    )


def _criteria() -> dict[str, Any]:
    amount, metadata, account = inputs.text("amount"), inputs.text("metadata"), inputs.text("account")
    if amount and not re.fullmatch(r"([0-9]{1,38}|[0-9]{1,3}(,[0-9]{3}){1,12})(\.[0-9]{1,38})?", amount):
        abort(400, "The amount must be a number such as 1250.00.")
    try:
        if metadata and not isinstance(exact_json.loads(metadata), dict):
            raise ValueError(metadata)
    except ValueError:
        abort(400, 'The metadata must be a JSON object such as {"shop": "kiln-and-co"}.')
    return {
        "q": inputs.text("q"),
        "account": account and books().account(account).name,
        "amount": amount and Decimal(amount.replace(",", "")),
        "since": inputs.start_of(inputs.day("from")),
        "until": inputs.end_of(inputs.day("to")),
        "metadata": metadata,
    }


def _accounts_like(query: str) -> list[Row]:
    statement = """SELECT * FROM ledger.accounts WHERE strpos(lower(name COLLATE "default"), lower(%s)) > 0
                   ORDER BY name LIMIT 10"""
    return books().query(statement, [query], repeatable=True)


@pages.get("/transactions/<int:id>")
def show(id: int) -> str:
    ledger = books()
    return render_template(
        "console/transaction.html",
        transaction=ledger.get_transaction(id),
        entries=ledger.entries(id),
        reversals=listed(
            "t.subject = %(subject)s AND t.reverses = %(id)s",
            {"subject": f"transaction:{id}", "id": id},
            1000,
        ),
        items=ledger.query(
            "SELECT * FROM ledger.reconciliation_items WHERE transaction_id = %s", [id], repeatable=True
        ),
        blocks=ledger.query(
            "SELECT number, sealed_at, hash FROM ledger.log_blocks"
            " WHERE max_id >= %(id)s AND min_id <= %(id)s AND %(id)s = ANY (ids) LIMIT 1",
            {"id": id},
            repeatable=True,
        ),
    )
