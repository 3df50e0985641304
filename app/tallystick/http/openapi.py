"""The OpenAPI 3.1 description, made from the models that validate requests and the types that SQL returns."""

from collections import Counter
from collections.abc import Sequence
from http import HTTPStatus
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from tallystick.errors import BY_CODE
from tallystick.http import problems
from tallystick.http.api import REPLAYED_HEADER, SOURCE_HEADER
from tallystick.http.catalog import Catalog, Columns
from tallystick.http.endpoint import Endpoint
from tallystick.http.fields import OBJECT, TEXT, record
from tallystick.http.route import Custom, View
from tallystick.http.settings import LONGEST_WAIT_SECONDS
from tallystick.version import version

Schema = dict[str, Any]

_BY_SQL_TYPE: dict[str, Schema] = {
    "bool": {"type": ["boolean", "null"]},
    "bytea": {"type": ["string", "null"], "contentEncoding": "base16"},
    "date": {"type": ["string", "null"], "format": "date"},
    "json": {},
    "jsonb": {},
    "numeric": {"type": ["number", "string", "null"]},
    "timestamptz": {"type": ["string", "null"], "format": "date-time"},
    **{kind: {"type": ["integer", "null"]} for kind in ("int2", "int4", "int8")},
    **{kind: {"type": ["number", "string", "null"]} for kind in ("float4", "float8")},
}
_OWN_ERRORS = {
    "method_not_allowed": "The route does not take that method.",
    "rate_limited": "The API key is over its rate limit. Wait as long as Retry-After says.",
    "unavailable": "A time-out, a full pool or a database that is down. Repeat it with the same key.",
    "transaction_conflict": "Deadlocks went on through every retry. Nothing was written: repeat the request.",
    "not_installed": "The database holds no ledger, or an older one.",
}
_PROBLEM = record(
    {
        **dict.fromkeys(("type", "title", "detail", "request_id"), TEXT),
        "status": {"type": "integer"},
        "code": {"enum": list(problems.STATUS_BY_CODE)},
        "field": {"type": ["string", "null"]},
        "facts": OBJECT,
    },
    {},
)
_STATUSES = sorted(set(problems.STATUS_BY_CODE.values()) - {405})


class _Untitled(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def describe(endpoints: Sequence[Endpoint], catalog: Catalog) -> Schema:
    paths: dict[str, Schema] = {}
    uses: Counter[str] = Counter()
    for endpoint in endpoints:
        route = endpoint.route
        name = f"list_{route.function}" if isinstance(route, View) else route.function
        uses[name] += 1
        operation = {"operationId": name if uses[name] == 1 else f"{name}_{uses[name]}"}
        paths.setdefault(route.path, {})[route.method.lower()] = operation | _operation(endpoint, catalog)
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "Tallystick",
            "version": version(),
            "description": "A double-entry money ledger. Amounts are whole numbers of minor units.",
        },
        "security": [{"apiKey": []}],
        "paths": paths | _operational_paths(),
        "components": {
            "securitySchemes": {"apiKey": {"type": "http", "scheme": "bearer"}},
            "schemas": {"Problem": _PROBLEM},
            "responses": {str(status): _refusal(status) for status in _STATUSES},
        },
    }


def error_table() -> list[tuple[str, int, str | None]]:
    """Each code, with its status and meaning."""
    return [
        (code, status, _OWN_ERRORS.get(code) or BY_CODE[code].__doc__)
        for code, status in problems.STATUS_BY_CODE.items()
    ]


def _operation(endpoint: Endpoint, catalog: Catalog) -> Schema:
    route, signature = endpoint.route, endpoint.signature
    model = endpoint.model.json_schema(schema_generator=_Untitled)
    fields = model["properties"]
    parameters = [_parameter(name, "path", fields.pop(name), required=True) for name in endpoint.placeholders]
    operation: Schema = {
        "tags": [route.subject],
        "summary": (isinstance(route, Custom) and route.summary) or signature.comment,
        "description": f"Uses ledger.{route.function}. Roles: {', '.join(signature.roles)}.",
        "x-roles": signature.roles,
    }
    if endpoint.has_json_body:
        required = {name: schema for name, schema in fields.items() if name in endpoint.required}
        content = {"application/json": {"schema": record(required, fields)}}
        operation["requestBody"] = {"required": bool(required), "content": content}
    else:
        parameters += [_parameter(name, "query", fields[name], name in endpoint.required) for name in fields]
    if isinstance(route, Custom) and route.upload:
        content = {route.upload: {"schema": {"type": "string", "format": "binary"}}}
        operation["requestBody"] = {"required": True, "content": content}
    operation["parameters"] = parameters + _options(endpoint)
    operation["responses"] = {"201" if route.created else "200": _success(endpoint, catalog)} | _refs(
        _STATUSES
    )
    return operation


def _parameter(name: str, place: str, schema: Schema, required: bool = False, about: str = "") -> Schema:
    parameter = {"name": name, "in": place, "required": required, **({"description": about} if about else {})}
    if schema.get("type") in ("object", ["object", "array"]):
        return parameter | {"content": {"application/json": {"schema": schema}}}
    return parameter | {"schema": schema}


def _options(endpoint: Endpoint) -> list[Schema]:
    page = endpoint.route.page
    wait = {"type": "integer", "minimum": 0, "maximum": LONGEST_WAIT_SECONDS}
    offered: list[tuple[object, str, Schema, str]] = [
        (page, "cursor", TEXT, "The next_cursor of the page before. It keeps that page's filters."),
        (page and page.follows, "wait", wait, "Seconds to wait for something new."),
        (not endpoint.writes, "allow_stale", {"type": "boolean"}, "Lets a replica or the cache answer."),
        (True, "amounts", {"type": "string", "enum": ["number", "string"]}, "The form of amounts returned."),
    ]
    options = [_parameter(name, "query", schema, about=about) for has, name, schema, about in offered if has]
    if endpoint.keyed:
        key = {"type": "string", "minLength": 1, "maxLength": 255}
        options.append(
            _parameter("Idempotency-Key", "header", key, True, "Unique to this operation, for ever.")
        )
    return options


def _success(endpoint: Endpoint, catalog: Catalog) -> Schema:
    if isinstance(endpoint.route, Custom):
        return _response("Done.", "application/json", OBJECT)
    schema = _row(endpoint.columns, catalog)
    if endpoint.many:
        cursor = {"next_cursor": {"type": ["string", "null"]}} if endpoint.route.page else {}
        schema = record({"data": {"type": "array", "items": schema}, **cursor}, {})
    headers = {}
    if not endpoint.writes:
        source = {"type": "string", "enum": ["primary", "replica", "cache"]}
        headers[SOURCE_HEADER] = {"required": True, "schema": source}
    elif "replayed" in endpoint.signature.columns:
        headers[REPLAYED_HEADER] = {"description": "Sent with a replay.", "schema": {"type": "string"}}
    return _response("Done.", "application/json", schema) | {"headers": headers}


def _row(columns: Columns, catalog: Catalog) -> Schema:
    properties = {name: _value(kind, catalog) for name, kind in columns.items()}
    return {"type": "object", "properties": properties, "required": list(columns)}


def _value(kind: str, catalog: Catalog) -> Schema:
    if kind.startswith("_"):
        return {"type": ["array", "null"], "items": _value(kind[1:], catalog)}
    if kind in catalog.row_types:
        return _row(catalog.row_types[kind], catalog) | {"type": ["object", "null"]}
    return _BY_SQL_TYPE.get(kind, {"type": ["string", "null"]})


def _response(description: str, media_type: str, schema: Schema) -> Schema:
    return {"description": description, "content": {media_type: {"schema": schema}}}


def _refusal(status: int) -> Schema:
    codes = ", ".join(code for code, its_status in problems.STATUS_BY_CODE.items() if its_status == status)
    problem = {"$ref": "#/components/schemas/Problem"}
    response = _response(f"{HTTPStatus(status).phrase}: {codes}.", problems.MEDIA_TYPE, problem)
    if status in (429, 503):
        response["headers"] = {"Retry-After": {"required": True, "schema": {"type": "integer"}}}
    return response


def _refs(statuses: Sequence[int]) -> Schema:
    return {str(status): {"$ref": f"#/components/responses/{status}"} for status in statuses}


def _operational_paths() -> dict[str, Schema]:
    def path(name: str, summary: str, success: Schema, refusals: Sequence[int]) -> Schema:
        operation = {"operationId": name, "tags": ["operations"], "summary": summary}
        security: Schema = {} if 401 in refusals else {"security": []}
        return {"get": {**operation, **security, "responses": {"200": success, **_refs(refusals)}}}

    fine = _response("Fine.", "application/json", record({"status": TEXT}, {}))
    samples = _response("The samples.", "text/plain", TEXT)
    return {
        "/healthz": path("health", "The process is alive.", fine, []),
        "/readyz": path("readiness", "The database answers and has every function.", fine, [503]),
        "/metrics": path("metrics", "Prometheus metrics.", samples, [401, 403, 429, 503]),
    }
