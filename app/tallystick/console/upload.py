"""Statement upload: a preview, the reader's questions, then import and matching.

Until it is imported the file travels in the form, so no process has to keep it.
"""

import base64
import binascii
from dataclasses import fields
from decimal import Decimal, localcontext
from typing import Any

from flask import Blueprint, Response, abort, make_response, render_template, request

from tallystick.console import inputs
from tallystick.console.failures import explain
from tallystick.console.sessions import books, go
from tallystick.errors import LedgerError
from tallystick.reconciliation import import_file, read_for_source
from tallystick.statements.table_options import TableOptions
from tallystick.tabular.errors import AmbiguousFile, UnreadableFile

pages = Blueprint("upload", __name__)

MAX_FILE_BYTES = 10 << 20
PREVIEW_LINES = 100
OPTIONS = [field.name for field in fields(TableOptions)]
ANSWERS = {
    "dmy": "Day, month, year",
    "mdy": "Month, day, year",
    "ymd": "Year, month, day",
    "in": "Money in",
    "out": "Money out",
}


@pages.get("/upload")
def form(error: str | None = None) -> str:
    return render_template(
        "console/upload.html",
        error=error,
        sources=[source for source in books().sources() if source.kind == "bank"],
        imports=books().query("SELECT * FROM ledger.statement_imports ORDER BY id DESC LIMIT 15"),
    )


@pages.post("/upload")
def receive() -> Response:
    source = books().get_source(inputs.text("source") or "")
    name, data = _file()
    if not data or len(data) > MAX_FILE_BYTES:
        too_large = "The console takes files up to 10 MiB. Import this one with tallystick reconcile."
        return make_response(form(too_large if data else "Choose a file that is not empty."), 400)
    answers = {option: value for option in OPTIONS if (value := inputs.text(option, exact=True))}
    shown: dict[str, Any] = {}
    status = 200
    try:
        options = TableOptions.from_json(answers) if answers else None
        if inputs.text("act") == "import":
            imported = import_file(books(), source.name, data, name=name, options=options)
            return go("runs.show", id=books().reconcile(source.name).id, imported=imported.id)
        statement = read_for_source(source, data, options)
        amounts = [line.amount for line in statement.lines]
        with localcontext(prec=100):
            shown["money_in"] = sum((amount for amount in amounts if amount > 0), Decimal())
            shown["money_out"] = sum((amount for amount in amounts if amount < 0), Decimal())
        shown.update(statement=statement, lines=statement.lines[:PREVIEW_LINES])
    except AmbiguousFile as question:
        shown.update(question=question, asked=question.flag.removeprefix("--").replace("-", "_"))
    except UnreadableFile as error:
        shown["error"], status = f"The file cannot be read: {error}", 400
    except LedgerError as error:
        shown["error"], status = explain(error)
    content = base64.b64encode(data).decode()
    page = render_template(
        "console/preview.html",
        source=source,
        name=name,
        content=content,
        start=None if b"\0" in data[:2000] else data[:2000].decode(errors="replace").splitlines()[:8],
        answers=answers,
        options=OPTIONS,
        wording=ANSWERS,
        **shown,
    )
    return make_response(page, status)


def _file() -> tuple[str, bytes]:
    if "file" in request.files:
        upload = request.files["file"]
        return (upload.filename or "").replace("\0", "")[:200], upload.read(MAX_FILE_BYTES + 1)
    try:
        return inputs.text("name") or "", base64.b64decode(
            request.form.get("content", "").encode(), validate=True
        )
    except binascii.Error:
        abort(400, "The file was damaged on its way. Upload it again.")
