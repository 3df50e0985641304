"""Amounts as strings, for clients whose JSON numbers are floats."""

from collections.abc import Set
from decimal import Decimal
from typing import Any

from tallystick import exact_json


def as_strings(body: bytes, counters: Set[str]) -> bytes:
    """Quote every number but ids, versions and counts. The caller's own metadata is left as it was sent."""

    def convert(name: str, value: Any) -> Any:
        if name == "metadata" or name in counters or name.endswith("_id"):
            return value
        if isinstance(value, dict):
            return {member: convert(member, item) for member, item in value.items()}
        if isinstance(value, list):
            return [convert(name, item) for item in value]
        return exact_json.dumps(value) if type(value) in (int, Decimal) else value

    return exact_json.dumps(convert("", exact_json.loads(body))).encode()
