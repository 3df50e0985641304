"""A route joined to its function's signature: the model of its request, and the statement that answers it."""

import functools
import json
from typing import Any, NotRequired

from pydantic import ConfigDict, TypeAdapter, ValidationError, with_config
from typing_extensions import TypedDict

from tallystick.client.values import to_argument
from tallystick.errors import InvalidArgument
from tallystick.http.catalog import Catalog, Columns
from tallystick.http.fields import PageSize, field_type
from tallystick.http.problems import invalid, too_large
from tallystick.http.route import Custom, Route, View

_COMPLAINTS = {
    "missing": "is required",
    "extra_forbidden": "is not a known field",
    "string_type": "must be a string",
    "bool_type": "must be true or false",
    "list_type": "must be an array",
}
_compact_json = json.JSONEncoder(ensure_ascii=False, check_circular=False, separators=(",", ":")).encode


class Endpoint:
    def __init__(self, route: Route, catalog: Catalog) -> None:
        self.route = route
        self.signature = signature = catalog.find(route.function, view=isinstance(route, View))
        self.placeholders = route.placeholders
        self.writes = route.method == "POST"
        self.has_json_body = self.writes and not isinstance(route, Custom)
        self.keyed = self.has_json_body and "key" in signature.arguments.keys() - route.rename.values()
        self.many = signature.many and not (isinstance(route, View) and route.single)
        self.entries_of = "id" if signature.result == "receipt" else route.entries_of
        self.columns = self._columns()
        self.counters = catalog.counters(self.columns)
        self.sql_types, self.required = self._arguments()
        self.types = {name: self._field_type(name) for name in self.sql_types}
        self.model = model_of(route.function, self.types, self.required)
        self.statement = functools.lru_cache(maxsize=256)(self._statement)

    def validate(self, given: dict[str, Any]) -> dict[str, Any]:
        try:
            fields: dict[str, Any] = self.model.validator.validate_python(given)
        except ValidationError as failure:
            # A misspelt field is also a missing one, and the first is the more useful to hear of.
            error = min(failure.errors(include_url=False), key=lambda e: e["type"] != "extra_forbidden")
            name = "".join(f"[{at}]" if isinstance(at, int) else f".{at}" for at in error["loc"])[1:]
            complaint = _COMPLAINTS.get(error["type"]) or error["msg"].removeprefix("Value error, ")
            raise invalid(name, complaint) from None
        return fields

    def _columns(self) -> Columns:
        """The fields of a row of the answer. A replay is marked by a header, so that its body is equal."""
        signature = self.signature
        columns = dict(signature.columns or {self.route.value: signature.result})
        if signature.result == "void":
            return {}
        if self.keyed and not signature.many:
            columns.pop("replayed", None)
        if self.entries_of:
            columns["entries"] = "_receipt_entry"
        return columns

    def _arguments(self) -> tuple[Columns, set[str]]:
        route, signature = self.route, self.signature
        if isinstance(route, Custom):
            return dict.fromkeys([*self.placeholders, *route.types], "text"), {
                *self.placeholders,
                *route.required,
            }
        if isinstance(route, View):
            names = (*self.placeholders, *route.filters)
            matched = {name: signature.columns[route.rename.get(name, name)] for name in names}
            paging = {"after": signature.columns[route.order], "max_rows": "int4"} if route.order else {}
            return matched | paging, {*self.placeholders}
        fields = {argument: placeholder for placeholder, argument in route.rename.items()}
        arguments = {fields.get(name, name): kind for name, kind in signature.arguments.items()}
        if self.keyed:
            del arguments["key"]
        required = {fields.get(name, name) for name in signature.required} & set(arguments)
        return arguments, required | set(self.placeholders)

    def _field_type(self, name: str) -> Any:
        kind = self.route.types.get(name) or field_type(name, self.sql_types[name])
        nullable = self.has_json_body and name not in self.required and kind is not PageSize
        return kind | None if nullable else kind

    def _statement(self, names: tuple[str, ...]) -> bytes:
        """Each row is its JSON text, then its place in a list or whether it is a replay."""
        route, signature = self.route, self.signature
        types = {**self.sql_types, "key": "text"} if self.keyed else self.sql_types
        values = {name: f'${place}::"{types[name]}"' for place, name in enumerate(names, 1)}
        if isinstance(route, View):
            source = _view_page(route, values)
        else:
            arguments = ", ".join(f'"{route.rename.get(name, name)}" => {values[name]}' for name in names)
            source = f'ledger."{route.function}"({arguments})'
        alias = "r" if signature.columns else f'r ("{route.value}")'
        shown = ", ".join(f'{self._expression(name, values)} AS "{name}"' for name in self.columns)
        mark = "NULL"
        if route.page:
            mark = f"to_json(r.\"{route.page.column}\") #>> '{{}}'"
        elif "replayed" in signature.columns:
            mark = "r.replayed"
        rows = f"{source} {alias}, LATERAL (SELECT {shown}) shown"
        return f"SELECT row_to_json(shown), {mark} FROM {rows}".encode()

    def _expression(self, column: str, values: dict[str, str]) -> str:
        if column == "entries" and self.entries_of:
            arguments = [f'r."{self.entries_of}"', "r.replayed"]
            if self.route.function == "transfer":
                arguments += [values["debit"], values["credit"], values["amount"]]
            return f"ledger.receipt_entries({', '.join(arguments)})"
        if self.columns[column] == "_bytea":
            return f"ARRAY(SELECT encode(item, 'hex') FROM unnest(r.\"{column}\") item)"
        return f"encode(r.\"{column}\", 'hex')" if self.columns[column] == "bytea" else f'r."{column}"'


def model_of(name: str, types: dict[str, Any], required: set[str]) -> TypeAdapter[Any]:
    """A model that leaves out what was not given, so that the function's own defaults apply."""
    fields = {field: kind if field in required else NotRequired[kind] for field, kind in types.items()}
    shape = TypedDict(name, fields)  # type: ignore[misc]
    return TypeAdapter(with_config(ConfigDict(extra="forbid"))(shape))


def parameter(name: str, value: object) -> bytes | None:
    """A validated field as the text of a SQL parameter."""
    if type(value) is int or (type(value) is str and "\0" not in value):
        return str(value).encode()
    try:
        if isinstance(value, dict | list):
            # The standard encoder is many times faster, and stops at the first Decimal.
            return _compact_json(value).encode()
    except TypeError:
        pass
    except RecursionError:
        raise too_large(name, "is nested too deeply") from None
    try:
        text = to_argument(name, value)
    except InvalidArgument as error:
        raise invalid(name, error.message.removeprefix(name).lstrip(": ")) from None
    return None if text is None else text.encode()


def _view_page(route: View, values: dict[str, str]) -> str:
    conditions = [
        f'"{route.rename.get(name, name)}" = {value}'
        for name, value in values.items()
        if name not in ("after", "max_rows")
    ]
    if "after" in values:
        conditions.append(f'"{route.order}" {"<" if route.descending else ">"} {values["after"]}')
    query = f'SELECT * FROM ledger."{route.function}" WHERE {" AND ".join(conditions) or "true"}'
    if route.order:
        query += (
            f' ORDER BY "{route.order}" {"DESC" if route.descending else "ASC"} LIMIT {values["max_rows"]}'
        )
    return f"({query})"
