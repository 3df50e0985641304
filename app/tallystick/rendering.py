"""Rows as text that is safe to open in a spreadsheet."""

import csv
import dataclasses
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

from tallystick import exact_json

# Control characters, line separators, overrides of the writing direction, and halves of surrogate pairs.
_ACTIVE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@＝＋－＠]")


def inert(text: str, *, keep: str = "") -> str:
    """Spell out as \\uXXXX the characters that a terminal would act on, except those in `keep`."""
    return _ACTIVE.sub(lambda found: found[0] if found[0] in keep else f"\\u{ord(found[0]):04x}", text)


def cell_text(value: object) -> str:
    """A value as a person reads it, with every digit."""
    if value is None:
        return ""
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return repr(value)
    text = exact_json.dumps(value)
    return str(exact_json.loads(text)) if text.startswith('"') else text


def is_number(value: object) -> bool:
    if isinstance(value, str):
        return _NUMBER.fullmatch(value) is not None
    return isinstance(value, int | float | Decimal) and not isinstance(value, bool)


def select_columns(
    rows: Iterable[Any], columns: Sequence[str] | None
) -> tuple[list[str], Iterator[list[Any]]]:
    """The names and the values of mappings or dataclasses. Without `columns`, the first row names them."""
    mappings = map(_as_mapping, rows)
    head = list(itertools.islice(mappings, 1))
    names = list(columns if columns is not None else head[0] if head else [])
    return names, ([row.get(name) for name in names] for row in itertools.chain(head, mappings))


def csv_lines(rows: Iterable[Any], columns: Sequence[str] | None = None) -> Iterator[str]:
    """CSV, a record at a time. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    names, records = select_columns(rows, columns)
    if not names:
        return
    buffer = io.StringIO()
    # With the default line ending the writer quotes both CR and LF in a cell.
    writer = csv.writer(buffer)
    for record in itertools.chain([names], records):
        writer.writerow(map(_csv_cell, record))
        yield buffer.getvalue().removesuffix("\r\n") + "\n"
        buffer.seek(0)
        buffer.truncate()


def csv_text(rows: Iterable[Any], columns: Sequence[str] | None = None) -> str:
    return "".join(csv_lines(rows, columns))


def _csv_cell(value: object) -> str:
    text = inert(cell_text(value), keep="\t\n")
    return f"'{text}" if _FORMULA.match(text) and not is_number(value) else text


def _as_mapping(row: Any) -> Mapping[str, Any]:
    if isinstance(row, Mapping):
        return row
    return {field.name: getattr(row, field.name) for field in dataclasses.fields(row)}
