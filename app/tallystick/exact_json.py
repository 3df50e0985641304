"""JSON in which no number passes through a float."""

import dataclasses
import json
from collections.abc import Mapping
from datetime import date, time, timedelta
from decimal import Decimal
from enum import Enum
from typing import Any
from uuid import UUID

_quote = json.JSONEncoder(ensure_ascii=False).encode


def loads(text: str | bytes) -> Any:
    """Parse JSON into ints and Decimals. Raises ValueError on anything else, NaN included."""
    try:
        return json.loads(text, parse_float=Decimal, parse_constant=_refuse_constant)
    except RecursionError:
        raise ValueError("the JSON is nested too deeply") from None
    except ArithmeticError:
        raise ValueError("the JSON holds a number that is out of range") from None


def dumps(value: object) -> str:
    """Write JSON with every digit kept. Times are ISO 8601 and bytes are hex. A float is a ValueError."""
    try:
        return _encode(value)
    except RecursionError:
        raise ValueError("the value is nested too deeply") from None


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not a number")


def _encode(value: object) -> str:
    if value is None or isinstance(value, str | bool):
        return _quote(value)
    if isinstance(value, int):
        return int.__repr__(value)
    if isinstance(value, Mapping):
        if not all(isinstance(name, str) for name in value):
            raise ValueError("the keys of a JSON object must be text")
        return "{" + ", ".join(f"{_quote(name)}: {_encode(item)}" for name, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_encode, value)) + "]"
    if isinstance(value, Decimal):
        if not value.is_finite():
            raise ValueError(f"{value} is not a finite number")
        # Spelling out 1E+999999999 would fill the memory.
        return format(value, "f") if abs(value.adjusted()) < 100 else str(value)
    if isinstance(value, float):
        raise ValueError(f"{value!r} is a float, which is not exact; use an int or a Decimal")
    if isinstance(value, date | time):
        return _quote(value.isoformat())
    if isinstance(value, bytes | bytearray | memoryview):
        return _quote(value.hex())
    if isinstance(value, UUID | timedelta):
        return _quote(str(value))
    if isinstance(value, Enum):
        return _encode(value.value)
    if dataclasses.is_dataclass(value):
        return _encode({field.name: getattr(value, field.name) for field in dataclasses.fields(value)})
    raise ValueError(f"a {type(value).__name__} has no JSON form")
