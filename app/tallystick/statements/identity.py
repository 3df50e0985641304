"""Tells a line that was seen before from a new line that looks the same."""

import datetime as dt
import hashlib
import json
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from tallystick.statements.model import Line, Statement


class LineIdentity(NamedTuple):
    fingerprint: str
    """SHA-256 of the line's content, in hex."""
    occurrence: int
    """1 for the first line with this fingerprint in the file, 2 for the second, and so on."""


def line_identities(statement: Statement) -> Iterator[LineIdentity]:
    """One identity per line, in order.

    Two identical coffees on one day are occurrences 1 and 2 in every file that covers that day, so a
    store that keeps each identity once keeps both and takes nothing twice from overlapping files.
    """
    seen: Counter[str] = Counter()
    for line in statement.lines:
        # Fingerprints are stored: a change to the content below makes imported lines look new.
        fingerprint = hashlib.sha256(json.dumps(_content(line, statement.format)).encode()).hexdigest()
        seen[fingerprint] += 1
        yield LineIdentity(fingerprint, seen[fingerprint])


def _content(line: Line, format_name: str) -> list[str]:
    if format_name == "stripe":
        return ["stripe", line.bank_id]
    reference = "" if line.reference == line.bank_id else line.reference
    # Some banks number FITIDs afresh in every download, and stamp each line with the download's time.
    bank_id, time = ("", None) if format_name == "ofx" else (line.bank_id, line.time)
    if time and time.tzinfo:
        time = time.astimezone(dt.UTC)
    numerator, denominator = line.amount.as_integer_ratio()
    return [
        "".join(line.account.split()),
        line.date.isoformat(),
        time.isoformat() if time else "",
        f"{numerator}/{denominator}",
        line.currency,
        _squeeze(reference),
        _squeeze(bank_id),
        _squeeze(line.text),
    ]


def _squeeze(text: str) -> str:
    """Only visible ASCII: spacing differs between exports, and other letters between encodings."""
    return re.sub(r"[^!-~]", "", unicodedata.normalize("NFC", text))
