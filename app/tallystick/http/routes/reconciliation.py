"""Sources, statements, runs, and the review of matches and discrepancies."""

from dataclasses import fields
from typing import Any

from tallystick.client import Ledger
from tallystick.errors import InvalidArgument, TooLarge
from tallystick.http.fields import TEXT, Fraction, JsonObject, Text, field_type, json_array, record
from tallystick.http.route import Custom, Page, get, post, view
from tallystick.reconciliation import Access, import_file, reconcile_sources
from tallystick.statements import TableOptions
from tallystick.tabular.errors import AmbiguousFile, FileTooLarge, UnreadableFile

_OPTIONS = [option.name for option in fields(TableOptions)]
_MAJOR = {"type": ["number", "string"], "description": "In major units; money in is positive."}
_LINE = record(
    {"amount": _MAJOR},
    {
        **dict.fromkeys(
            ("date", "time", "currency", "reference", "description", "bank_id", "kind", "raw"), TEXT
        ),
        "gross": _MAJOR,
        "fee": _MAJOR,
        "other_references": {"type": "array", "items": TEXT},
        "needs_review": {"type": "boolean"},
        "fingerprint": TEXT,
        "occurrence": {"type": "integer"},
    },
)


def _upload(ledger: Ledger, given: dict[str, Any], body: bytes) -> object:
    try:
        options = TableOptions.from_json({name: given[name] for name in _OPTIONS if name in given})
        return import_file(ledger, given["source"], body, given.get("name"), options)
    except AmbiguousFile as error:
        option = error.flag.removeprefix("--").replace("-", "_")
        message = f"{error.doubt}; settle it with the parameter {option}"
        raise InvalidArgument(message, {"field": option, "choices": list(error.choices)}) from None
    except FileTooLarge as error:
        raise TooLarge(str(error), {"field": "body"}) from None
    except UnreadableFile as error:
        raise InvalidArgument(str(error), {"field": "body"}) from None


def _run_now(ledger: Ledger, given: dict[str, Any], body: bytes) -> object:
    names = [given["source"]] if "source" in given else []
    return reconcile_sources(ledger, names, access=Access.from_environment(), day=given.get("date"))


ROUTES = [
    post("/v1/sources", "create_source", created=True, types={"table_options": JsonObject}),
    get("/v1/sources", "list_sources"),
    get("/v1/sources/{source}", "get_source", rename={"source": "name"}),
    post(
        "/v1/sources/{source}",
        "update_source",
        rename={"source": "name"},
        types={"table_options": JsonObject},
    ),
    Custom(
        "POST",
        "/v1/sources/{source}/statements",
        "import_statement",
        handler=_upload,
        types=dict.fromkeys(("name", *_OPTIONS), Text),
        upload="application/octet-stream",
        summary="Imports a camt, MT940, BAI2, OFX, CSV or xlsx file. Options are saved with the source.",
        slow=True,
    ),
    view("/v1/sources/{source}/statements", "statement_imports", descending=True),
    post(
        "/v1/sources/{source}/lines",
        "import_statement",
        types={"lines": json_array(_LINE), "opening_balance": Fraction, "closing_balance": Fraction},
        slow=True,
    ),
    view("/v1/sources/{source}/lines", "statement_lines", filters=("import_id", "date", "reference")),
    post("/v1/sources/{source}/reconcile", "reconcile", slow=True),
    post("/v1/sources/{source}/failures", "record_failed_run"),
    post("/v1/sources/{source}/matches", "match_by_hand", created=True),
    Custom(
        "POST",
        "/v1/reconciliation/runs",
        "reconcile",
        handler=_run_now,
        types={"source": Text, "date": field_type("date", "date")},
        summary="Fetches and matches one source or all active ones, as the daily job does.",
        slow=True,
    ),
    get("/v1/reconciliation/runs", "list_reconciliation_runs", page=Page("before", "id")),
    get("/v1/reconciliation/items", "get_reconciliation_items"),
    get("/v1/reconciliation/acts", "list_reconciliation_acts", page=Page("before", "id")),
    get("/v1/matches", "list_matches", page=Page("after", "id")),
    get("/v1/matches/{match_id}", "get_match"),
    *(post(f"/v1/matches/{{match_id}}/{act}", f"{act}_match") for act in ("approve", "reject", "undo")),
    get("/v1/discrepancies", "list_discrepancies", page=Page("after", "id")),
    get("/v1/discrepancies/{discrepancy_id}", "get_discrepancy"),
    get("/v1/discrepancies/{discrepancy_id}/suggestions", "suggest_matches"),
    *(
        post(f"/v1/discrepancies/{{discrepancy_id}}/{act}", f"{act}_discrepancy")
        for act in ("investigate", "ignore", "reopen", "resolve")
    ),
    post("/v1/discrepancies/{discrepancy_id}/transaction", "create_missing_transaction", created=True),
    post("/v1/discrepancies/{discrepancy_id}/adjustment", "post_adjustment", created=True),
]
