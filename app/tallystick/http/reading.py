"""Reads a request's path, query string, headers and body into the fields of its endpoint."""

from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote
from wsgiref.types import WSGIEnvironment

from tallystick.errors import Unauthenticated
from tallystick.http import strict_json
from tallystick.http.cursors import Query, parse_query, resume
from tallystick.http.endpoint import Endpoint
from tallystick.http.problems import invalid, too_large
from tallystick.http.settings import LONGEST_WAIT_SECONDS, MAX_BODY_BYTES

DEFAULT_PAGE_ROWS = 100
_FLAGS = {"true": True, "false": False}


@dataclass(slots=True)
class Asked:
    """`query` is kept as it was typed, to go into the next cursor."""

    fields: dict[str, Any]
    query: Query
    amounts_as_strings: bool = False
    allow_stale: bool = False
    wait_seconds: int = 0


def bearer_secret(environ: WSGIEnvironment) -> bytes:
    scheme, _, secret = environ.get("HTTP_AUTHORIZATION", "").partition(" ")
    secret = secret.strip()
    if scheme.lower() != "bearer" or not (
        0 < len(secret) < 256 and secret.isascii() and secret.isprintable()
    ):
        raise Unauthenticated("send an API key as the header Authorization: Bearer KEY")
    return str(secret).encode()


def read_request(endpoint: Endpoint, environ: WSGIEnvironment, path: dict[str, str]) -> Asked:
    asked = Asked({}, {})
    if text := environ.get("QUERY_STRING"):
        _read_query(endpoint, text, asked)
    given = asked.fields
    if endpoint.has_json_body:
        given = strict_json.loads(read_body(environ) or b"{}")
        if not isinstance(given, dict):
            raise invalid("body", "must be a JSON object")
    for name, value in path.items():
        if name in given:
            raise invalid(name, "is given by the path")
        try:
            given[name] = unquote(value, errors="strict")
        except UnicodeError:
            raise invalid(name, "is not UTF-8") from None
    asked.fields = endpoint.validate(given)
    if endpoint.keyed:
        asked.fields["key"] = _idempotency_key(environ)
    elif endpoint.route.page:
        asked.fields.setdefault("max_rows", DEFAULT_PAGE_ROWS)
    return asked


def read_body(environ: WSGIEnvironment) -> bytes:
    declared = environ.get("CONTENT_LENGTH")
    if not declared and not environ.get("wsgi.input_terminated"):
        return b""
    try:
        length = max(0, int(declared)) if declared else None
        if (length or 0) > MAX_BODY_BYTES:
            raise too_large("body", "is over 16 MiB")
        body: bytes = environ["wsgi.input"].read(MAX_BODY_BYTES + 1 if length is None else length)
    except (OSError, ValueError):
        raise invalid("body", "could not be read to its end") from None
    if len(body) > MAX_BODY_BYTES:
        raise too_large("body", "is over 16 MiB")
    if length is not None and len(body) < length:
        raise invalid("body", "is shorter than its Content-Length")
    return body


def _idempotency_key(environ: WSGIEnvironment) -> str:
    try:
        key: str = environ.get("HTTP_IDEMPOTENCY_KEY", "").encode("latin-1").decode()
    except UnicodeError:
        raise invalid("Idempotency-Key", "is not UTF-8") from None
    if not key:
        raise invalid("Idempotency-Key", "is required: send a header that is unique to this operation")
    return key


def _read_query(endpoint: Endpoint, text: str, asked: Asked) -> None:
    try:
        query = parse_query(text.encode("latin-1").decode())
    except ValueError:
        raise invalid("query", "is not UTF-8, or has too many parameters") from None
    page = endpoint.route.page
    asked.amounts_as_strings = _choice(query, "amounts", ("number", "string")) == "string"
    if not endpoint.writes:
        asked.allow_stale = _choice(query, "allow_stale", ("false", "true")) == "true"
    if page and page.follows and "wait" in query:
        wait = _single("wait", query.pop("wait"))
        if wait not in map(str, range(LONGEST_WAIT_SECONDS + 1)):
            raise invalid("wait", f"must be from 0 to {LONGEST_WAIT_SECONDS} seconds")
        asked.wait_seconds = int(wait)
    if page and "cursor" in query:
        query = resume(endpoint.route.function, _single("cursor", query.pop("cursor")), query, page.argument)
    for name, values in query.items():
        if endpoint.has_json_body or name not in endpoint.sql_types:
            raise invalid(name, "is not a known parameter")
        asked.fields[name] = _from_text(name, values, endpoint.sql_types[name])
    asked.query = query


def _from_text(name: str, values: list[str], sql_type: str) -> object:
    if sql_type.startswith("_"):
        return values
    text = _single(name, values)
    if sql_type == "jsonb":
        return strict_json.loads(text.encode(), name)
    return _FLAGS.get(text, text) if sql_type == "bool" else text


def _single(name: str, values: list[str]) -> str:
    if len(values) > 1:
        raise invalid(name, "is given twice")
    return values[0]


def _choice(query: Query, name: str, choices: tuple[str, str]) -> str:
    """Takes an option out of the query. The first choice is its default."""
    value = _single(name, query.pop(name, [choices[0]]))
    if value not in choices:
        raise invalid(name, f"must be {' or '.join(choices)}")
    return value
