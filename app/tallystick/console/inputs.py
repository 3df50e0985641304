"""Reads the fields of a query string or form. A bad one ends the request with its name."""

import re
from collections.abc import Collection
from datetime import UTC, date, datetime, time

from flask import abort, request

PAGE_ROWS = 50


def text(name: str, *, exact: bool = False) -> str | None:
    """None when the field is absent or blank."""
    value = request.values.get(name, "")
    if "\0" in value:
        abort(400, f"The field {name} holds a NUL character.")
    return (value if exact else value.strip()) or None


def number(name: str, digits: int = 18) -> int | None:
    value = text(name)
    return None if value is None else _whole(name, value, digits)


def numbers(name: str) -> list[int]:
    """Every number in fields of this name, each of which may list several."""
    words = re.findall(r"[^\s,#]+", " ".join(request.values.getlist(name)))
    return [_whole(name, word, 18) for word in words]


def day(name: str) -> date | None:
    value = text(name)
    try:
        found = None if value is None else date.fromisoformat(value)
    except ValueError:
        abort(400, f"The field {name} must be a date such as 2026-03-31.")
    if found and not 2 <= found.year <= 9998:
        abort(400, f"The field {name} is out of range.")
    return found


def choice(name: str, choices: Collection[str]) -> str | None:
    value = text(name)
    if value is not None and value not in choices:
        abort(400, f"The field {name} must be one of: {', '.join(choices)}.")
    return value


def start_of(day: date | None) -> datetime | None:
    return None if day is None else datetime.combine(day, time.min, UTC)


def end_of(day: date | None) -> datetime | None:
    return None if day is None else datetime.combine(day, time.max, UTC)


def _whole(name: str, value: str, digits: int) -> int:
    if not (value.isascii() and value.isdigit() and len(value) <= digits):
        abort(400, f"The field {name} must be a whole number of at most {digits} digits.")
    return int(value)
