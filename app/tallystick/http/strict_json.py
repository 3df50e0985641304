"""Reads a request's JSON, refusing whatever two parsers might read differently or PostgreSQL cannot store."""

import json
import re
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from tallystick.errors import LedgerError
from tallystick.http.problems import invalid, too_large

DEEPEST = 64
# PostgreSQL spells out 1e100000 in full, so a few bytes could become gigabytes.
_LONGEST_NUMBER = 400
_RISKY_ESCAPE = re.compile(r"\\u(?:0000|[dD][89a-fA-F])")
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")
_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[{}\[\],]|[^\s{}\[\],:"]+')


def loads(data: bytes, name: str = "body") -> Any:
    """Parse into ints and Decimals. `name` is what an error calls the whole document."""
    try:
        text = data.decode("utf-8-sig") if data.startswith(b"\xef") else data.decode()
        value = _decode(text)
    except UnicodeDecodeError as error:
        raise invalid(name, f"is not UTF-8, at byte {error.start}") from None
    except json.JSONDecodeError as error:
        raise invalid(name, f"is not JSON: {error.msg} (line {error.lineno}, column {error.colno})") from None
    except (ValueError, ArithmeticError, RecursionError):
        raise _find_fault(text, name) or invalid(name, "holds a value that cannot be read") from None
    if _RISKY_ESCAPE.search(text) and (fault := _find_fault(text, name)):
        raise fault
    return value


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) != len(pairs):
        raise ValueError
    return members


def _decimal(text: str) -> Decimal:
    number = Decimal(text)
    if not number.is_finite() or max(len(text), abs(number.adjusted())) > _LONGEST_NUMBER:
        raise ValueError
    return number


_decode = json.JSONDecoder(object_pairs_hook=_unique, parse_float=_decimal, parse_constant=_decimal).decode


@dataclass
class _Level:
    """An open array, whose place is an index, or an open object, whose place is None until a name is read."""

    place: int | str | None
    names: set[str] = field(default_factory=set)


def _find_fault(text: str, name: str) -> LedgerError | None:
    """The parser cannot say where it was, so a doubtful document is walked again, token by token."""
    levels: list[_Level] = []
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token in "{[":
            levels.append(_Level(None if token == "{" else 0))
            if len(levels) > DEEPEST:
                return too_large(_path(levels[:1], name), "is nested too deeply")
        elif token in "]}":
            del levels[-1:]
        elif token == "," and levels:
            levels[-1].place = levels[-1].place + 1 if isinstance(levels[-1].place, int) else None
        elif complaint := _complaint(token, levels[-1] if levels else _Level(0)):
            return invalid(_path(levels, name), complaint)
    return None


def _complaint(token: str, level: _Level) -> str | None:
    if token in ("true", "false", "null"):
        return None
    try:
        if not token.startswith('"'):
            _decimal(token)
            return None
        value = json.loads(token) if "\\" in token else token[1:-1]
    except (ValueError, ArithmeticError):
        return "is not a finite number of a usable size"
    if level.place is None:
        level.place = value
        if value in level.names:
            return "is given twice"
        level.names.add(value)
    if found := _UNSTORABLE.search(value):
        return "holds a NUL character" if found[0] == "\0" else "holds a lone surrogate"
    return None


def _path(levels: list[_Level], name: str) -> str:
    steps = "".join(f"[{at.place}]" if isinstance(at.place, int) else f".{at.place or ''}" for at in levels)
    return steps[1:] if name == "body" and steps.startswith(".") else name + steps
