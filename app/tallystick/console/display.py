"""How values appear in pages and downloads."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Any
from urllib.parse import urlencode

from flask import Response, g, request, stream_with_context, url_for

from tallystick.amounts import format_amount
from tallystick.console.sessions import books, csrf_token
from tallystick.rendering import cell_text, csv_lines, inert

LABELS = {
    "missing_internal": "Missing from ledger",
    "missing_external": "Missing from statement",
    "reference_tie": "Several share the reference",
    "tie": "Several fit equally",
    "near": "Same amount, close in time",
    "next_best": "Next best after a rejection",
    "manual": "By hand",
}
TONES = {
    "good": "active matched resolved completed released captured succeeded",
    "bad": "failed frozen disputed unknown unknown_outcome conflicting_outcome overdue charged_back returned",
    "warn": "open investigating proposed instructed held",
}
NOTICES = {
    "approve": "The proposal is approved.",
    "reject": "The proposal is rejected, and will not be made again.",
    "undo": "The match is undone. Its items are open again.",
    "match": "The items are matched.",
    "create": "The transaction is posted and matched.",
    "adjust": "The adjustment is posted and matched.",
    "ignore": "The discrepancy is ignored.",
    "investigate": "The discrepancy is marked as under investigation.",
    "reopen": "The discrepancy is open again.",
    "resolve": "The difference in timing is accepted.",
    "source": "The source is ready for its first statement.",
    "acknowledge": "The conflict is acknowledged.",
}


def scale_of(currency: str) -> int:
    if currency not in g.get("scales", ()):
        g.scales = {each.code: each.scale for each in books().currencies()}
    return int(g.scales[currency])


def money(amount: Any, currency: str) -> str:
    """Minor units with the currency's decimals, and more where a bank's figure is finer."""
    return format_amount(amount, scale_of(currency), grouped=True).replace("-", "−")


def stated(amount: Decimal, currency: str) -> str:
    """The same for a file's figure, which is in major units."""
    whole, _, fraction = format(amount, ",f").replace("-", "−").partition(".")
    return f"{whole}.{fraction.rstrip('0').ljust(scale_of(currency), '0')}".removesuffix(".")


def when(moment: date | None, seconds: bool = False) -> str:
    if not isinstance(moment, datetime):
        return "" if moment is None else moment.isoformat()
    return moment.astimezone(UTC).replace(tzinfo=None).isoformat(" ", "seconds" if seconds else "minutes")


def label(word: str | None) -> str:
    return LABELS.get(word or "") or (word or "").replace("_", " ").replace(".", " ").capitalize()


def tone(word: str) -> str:
    return next((name for name, words in TONES.items() if word in words.split()), "plain")


def words(value: object) -> str:
    """Users' text, unable to turn the writing direction of what follows it."""
    return inert(cell_text(value), keep="\n")


def link(page: str, **arguments: Any) -> str:
    return url_for(f"console.{page}", **arguments)


def here(**changes: Any) -> str:
    """This page's address with some arguments changed; None removes one."""
    kept = {name: values for name, values in request.args.lists() if name != "done"}
    arguments = {name: value for name, value in {**kept, **changes}.items() if value is not None}
    return f"{request.script_root}{request.path}?{urlencode(arguments, doseq=True)}".removesuffix("?")


def download(
    name: str, rows: Iterable[Mapping[str, Any]], columns: Sequence[str], amounts: Sequence[str]
) -> Response:
    """A CSV file with `amounts` in major units."""

    def shape(row: Mapping[str, Any]) -> dict[str, Any]:
        return {**row, **{each: format_amount(row[each], scale_of(row["currency"])) for each in amounts}}

    # Read before the rows hold a connection, or full pools would wait on themselves.
    g.scales = {each.code: each.scale for each in books().currencies()}
    lines = csv_lines(map(shape, rows), columns)
    # The first line runs the query, so a refusal is still a page. The mark tells Excel that this is UTF-8.
    head = "\ufeff" + next(lines)
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return Response(stream_with_context(itertools.chain([head], lines)), mimetype="text/csv", headers=headers)


def template_names() -> dict[str, Any]:
    helpers = (money, stated, when, label, tone, words, link, here, csrf_token)
    return {
        **{helper.__name__: helper for helper in helpers},
        "visitor": g.get("visitor"),
        "notice": NOTICES.get(request.args.get("done", "")),
    }
