"""Prints rows as a table, as CSV or as JSON."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import click
from rich.cells import cell_len

from tallystick import exact_json
from tallystick.rendering import cell_text, csv_lines, csv_text, inert, is_number, select_columns

__all__ = ["csv_text", "format_option", "inert", "print_json", "print_rows"]

format_option = click.option(
    "--format",
    "format",
    type=click.Choice(["table", "csv", "json"], case_sensitive=False),
    default="table",
    show_default=True,
    help="How to print the result.",
)


def print_rows(rows: Iterable[Any], format: str, columns: Sequence[str] | None = None) -> None:
    """Print mappings or dataclasses. CSV and JSON are written as the rows arrive."""
    lines = {"table": _table_lines, "csv": csv_lines, "json": _json_lines}[format]
    _write(lines(rows, columns))


def print_json(value: object) -> None:
    _write([inert(exact_json.dumps(value)), "\n"])


def _write(pieces: Iterable[str]) -> None:
    # UTF-8 whatever the locale, so that no name is ever unprintable.
    sys.stdout.flush()
    for piece in pieces:
        sys.stdout.buffer.write(piece.encode())
    sys.stdout.buffer.flush()


def _json_lines(rows: Iterable[Any], columns: Sequence[str] | None) -> Iterator[str]:
    names, records = select_columns(rows, columns)
    lead = "["
    for record in records:
        yield f"{lead}\n  {inert(exact_json.dumps(dict(zip(names, record, strict=True))))}"
        lead = ","
    yield "[]\n" if lead == "[" else "\n]\n"


def _table_lines(rows: Iterable[Any], columns: Sequence[str] | None) -> Iterator[str]:
    """Columns are as wide as their contents. Fitting them to the terminal would cut digits off amounts."""
    names, remaining = select_columns(rows, columns)
    records = list(remaining)
    if not names:
        yield "(no rows)\n"
        return
    table = [[inert(cell_text(value)) for value in record] for record in [names, *records]]
    widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]
    numeric = [
        all(record[index] in (None, "") or is_number(record[index]) for record in records)
        for index in range(len(names))
    ]
    table.insert(1, ["-" * width for width in widths])
    for texts in table:
        cells = []
        for text, width, to_the_right in zip(texts, widths, numeric, strict=True):
            padding = " " * (width - cell_len(text))
            cells.append(padding + text if to_the_right else text + padding)
        yield "  ".join(cells).rstrip() + "\n"
