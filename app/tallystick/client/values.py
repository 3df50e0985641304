"""How Python values become SQL arguments, and how SQL results become Python values."""

import dataclasses
import functools
from collections.abc import Mapping
from datetime import date, datetime, timedelta
from decimal import Decimal
from enum import Enum
from typing import Any, Final, TypeVar
from uuid import UUID

from psycopg.abc import AdaptContext, Buffer
from psycopg.adapt import Loader

from tallystick import exact_json
from tallystick.errors import InvalidArgument

T = TypeVar("T")


class Omit(Enum):
    """The type of OMIT."""

    OMIT = "omit"


OMIT: Final = Omit.OMIT
"""Leaves an argument out, so that its SQL default applies. None is SQL NULL."""


def to_argument(name: str, value: object) -> str | None:
    """Spell a value as an untyped literal, which PostgreSQL reads as the type the function declares."""
    if value is None:
        return None
    try:
        text = _spell(value)
        text.encode()
    except UnicodeEncodeError:
        raise InvalidArgument(f"{name} is not valid Unicode text", {"argument": name}) from None
    except ValueError as error:
        raise InvalidArgument(f"{name}: {error}", {"argument": name}) from None
    if "\0" in text:
        raise InvalidArgument(f"{name} holds a NUL character", {"argument": name})
    return text


def _spell(value: object) -> str:
    if isinstance(value, Enum):
        return _spell(value.value)
    if isinstance(value, str):
        return value
    if isinstance(value, tuple):
        return "{" + ",".join(map(_array_element, value)) + "}"
    if isinstance(value, datetime):
        if value.utcoffset() is None:
            raise ValueError("a datetime needs a time zone")
        return value.isoformat()
    if isinstance(value, date):
        # Read as a date it is that day; read as a timestamptz it does not depend on the session's zone.
        return f"{value.isoformat()} 00:00:00+00"
    if isinstance(value, timedelta):
        return f"{value.days * 86400 + value.seconds:+} seconds {value.microseconds:+} microseconds"
    if isinstance(value, bytes | bytearray | memoryview):
        return "\\x" + value.hex()
    if isinstance(value, UUID):
        return str(value)
    return exact_json.dumps(value)


def _array_element(value: object) -> str:
    if value is None:
        return "NULL"
    return '"' + _spell(value).replace("\\", "\\\\").replace('"', '\\"') + '"'


class _NumericLoader(Loader):
    def load(self, data: Buffer) -> int | Decimal:
        text = str(data, "ascii")
        return int(text) if len(text) < 1000 and text.lstrip("-").isdigit() else Decimal(text)


class _JsonLoader(Loader):
    def load(self, data: Buffer) -> Any:
        encoding = self.connection.info.encoding if self.connection else "utf-8"
        return exact_json.loads(str(data, encoding))


def load_exactly(context: AdaptContext) -> None:
    """Make a connection or cursor read numerics without a decimal point as int, and JSON without floats."""
    context.adapters.register_loader("numeric", _NumericLoader)
    context.adapters.register_loader("json", _JsonLoader)
    context.adapters.register_loader("jsonb", _JsonLoader)


def from_row(kind: type[T], row: Mapping[str, Any]) -> T:
    """Build a dataclass from a row. Extra columns are ignored, so a newer database may add some."""
    return kind(**{name: row[name] for name in _field_names(kind) if name in row})  # type: ignore[arg-type]


@functools.cache
def _field_names(kind: type) -> tuple[str, ...]:
    return tuple(field.name for field in dataclasses.fields(kind) if field.init)
