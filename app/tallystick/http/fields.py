"""The types of request fields. They check form alone: what a value may be is for SQL to say."""

import re
from collections.abc import Callable
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Annotated, Any

from pydantic import AfterValidator, Field, PlainValidator, StrictBool, StrictStr, WithJsonSchema

_DIGITS = re.compile(r"-?[0-9]{1,100}")
_DECIMAL = re.compile(r"-?[0-9]{1,100}(\.[0-9]{1,100})?")
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
# A plus sign that was not escaped in a query string arrives as a space.
_TIME = re.compile(r"([0-9-]{10}[Tt ][0-9:]{5,8}(?:\.[0-9]+)?)(?:[Zz]|([-+ ][0-9]{2}(?::?[0-9]{2})?))")


def checked(check: Callable[[Any], Any], schema: dict[str, Any]) -> Any:
    """A field type from a function that raises ValueError, and the schema that describes it."""
    return Annotated[Any, PlainValidator(check), WithJsonSchema(schema)]


def _whole(value: object, complaint: str = "must be a whole number") -> int:
    if type(value) is int:
        return value
    if isinstance(value, str) and _DIGITS.fullmatch(value):
        return int(value)
    raise ValueError(complaint)


def integer(lowest: int, highest: int) -> Any:
    def check(value: object) -> int:
        if not lowest <= (number := _whole(value)) <= highest:
            raise ValueError(f"must be from {lowest} to {highest}")
        return number

    return checked(check, {"type": "integer", "minimum": lowest, "maximum": highest})


def _amount(value: object) -> int:
    return _whole(value, "must be a whole number of minor units, as an integer or a string of digits")


def _fraction(value: object) -> Decimal:
    if type(value) is int or isinstance(value, Decimal):
        return Decimal(value)
    if isinstance(value, str) and _DECIMAL.fullmatch(value):
        return Decimal(value)
    raise ValueError('must be a number, or a string such as "1.25"')


def _date(value: object) -> date:
    if isinstance(value, str) and _DATE.fullmatch(value):
        try:
            return date.fromisoformat(value)
        except ValueError:
            pass
    raise ValueError("must be a date such as 2026-01-31")


def _time(value: object) -> date:
    try:
        if isinstance(value, str) and (found := _TIME.fullmatch(value)):
            offset = (found[2] or "+00").replace(" ", "+")
            return datetime.fromisoformat(found[1] + offset).astimezone(UTC)
        return _date(value)
    except (ValueError, OverflowError):
        raise ValueError("must be an ISO 8601 date, or a time with its offset") from None


def _hex(value: object) -> bytes:
    if isinstance(value, str) and re.fullmatch(r"(?:[0-9a-fA-F]{2})*+", value):
        return bytes.fromhex(value)
    raise ValueError("must be hexadecimal digits")


def _json_of(kind: type | tuple[type, ...], complaint: str, schema: dict[str, Any]) -> Any:
    def check(value: object) -> object:
        if not isinstance(value, kind):
            raise ValueError(complaint)
        return value

    return checked(check, schema)


def array_of(item: Any) -> Any:
    """A SQL array, which the client spells from a tuple."""
    return Annotated[list[item], AfterValidator(tuple)]


def json_array(items: dict[str, Any]) -> Any:
    """An array whose items SQL checks, and `items` only describes."""
    return _json_of(list, "must be a JSON array", {"type": "array", "items": items})


def record(required: dict[str, Any], optional: dict[str, Any]) -> dict[str, Any]:
    """The schema of an object with these members and no others."""
    properties = {**required, **optional}
    return {
        "type": "object",
        "properties": properties,
        "required": [*required],
        "additionalProperties": False,
    }


TEXT = {"type": "string"}
TIME = {"type": "string", "format": "date-time"}
OBJECT = {"type": "object"}
AMOUNT = {"type": ["integer", "string"], "pattern": "^-?[0-9]+$", "description": "In minor units."}
ENTRY = record(
    {"account": TEXT},
    {
        **dict.fromkeys(("debit", "credit", "min_balance_after", "max_balance_after"), AMOUNT),
        "if_version": {"type": "integer"},
    },
)

Text: Any = StrictStr
Amount = checked(_amount, AMOUNT)
Fraction = checked(_fraction, {"type": ["number", "string"], "pattern": r"^-?[0-9]+(\.[0-9]+)?$"})
Time = checked(_time, TIME)
JsonObject = _json_of(dict, "must be a JSON object", OBJECT)
PageSize = integer(1, 10_000)

_BY_SQL_TYPE: dict[str, Any] = {
    "bool": StrictBool,
    "bytea": checked(_hex, {"type": "string", "pattern": "^([0-9a-fA-F]{2})*$"}),
    "date": checked(_date, {"type": "string", "format": "date"}),
    "int2": integer(-(2**15), 2**15 - 1),
    "int4": integer(-(2**31), 2**31 - 1),
    "int8": integer(-(2**63), 2**63 - 1),
    "interval": Annotated[StrictStr, Field(description='A duration, such as "P7D" or "7 days".')],
    "jsonb": _json_of((dict, list), "must be a JSON object or array", {"type": ["object", "array"]}),
    "numeric": Amount,
    "timestamptz": Time,
}
# Arguments that mean the same in every function that has them.
_BY_NAME: dict[tuple[str, str], Any] = {
    ("entries", "jsonb"): json_array(ENTRY),
    ("max_rows", "int4"): PageSize,
    ("metadata", "jsonb"): JsonObject,
    ("rate", "numeric"): Fraction,
}


def field_type(name: str, sql_type: str) -> Any:
    """The type of the field for a SQL argument. pg_type names an array by a leading underscore."""
    if sql_type.startswith("_"):
        return array_of(field_type(name, sql_type[1:]))
    return _BY_NAME.get((name, sql_type)) or _BY_SQL_TYPE.get(sql_type, Text)
