"""The hashed byte forms of docs/formats.md."""

import struct
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from hashlib import sha256
from typing import Any

ZERO_HASH = bytes(32)
int8 = struct.Struct(">q").pack
_int4 = struct.Struct(">i").pack
_entry_middle = struct.Struct(">iq32sq").pack
_NULL = _int4(-1)
_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def frame(*fields: bytes | None) -> bytes:
    return b"".join([_NULL if field is None else _int4(len(field)) + field for field in fields])


def microseconds(moment: str) -> int:
    """An ISO 8601 time with an offset, counted from the start of 2000."""
    return (datetime.fromisoformat(moment) - _EPOCH) // _MICROSECOND


def _text(value: str | None) -> bytes:
    if value is None:
        return _NULL
    data = value.encode()
    return _int4(len(data)) + data


def _number(value: int | None) -> bytes:
    return _NULL if value is None else b"\0\0\0\x08" + int8(value)


_JOURNAL = frame(b"tallystick.journal.1")


def journal_hash(row: Sequence[Any]) -> bytes:
    """The hash of a "journal" line of an export."""
    _, id, posted_at, actor, api_key, kind, key, description, reference = row[:9]
    effective_at, metadata, subject, reverses, request, detail, _, _, entries = row[9:]
    parts = [
        _JOURNAL,
        _number(id),
        _number(microseconds(posted_at)),
        *map(_text, (actor, api_key, kind, key, description, reference)),
        _NULL if effective_at is None else _number(microseconds(effective_at)),
        _text(metadata),
        _text(subject),
        _number(reverses),
        _text(request),
        _text(detail),
    ]
    for entry in entries:
        parts += map(_text, entry[1:4])
    return sha256(b"".join(parts)).digest()


def entry_hash(
    previous: bytes, transaction_hash: bytes, ordinal: int, posted_at: int, version: int, balance_after: str
) -> bytes:
    middle = _entry_middle(ordinal, posted_at, previous, version)
    return sha256(b"tallystick.entry.1" + transaction_hash + middle + balance_after.encode()).digest()


def block_hash(previous: bytes, number: int, first: int, last: int, sealed_at: str, root: bytes) -> bytes:
    numbers = map(int8, (number, first, last, microseconds(sealed_at)))
    return sha256(frame(b"tallystick.block.1", previous, *numbers, root)).digest()
