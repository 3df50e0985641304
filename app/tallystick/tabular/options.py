"""The answers that settle how a table is written. None means: work it out from the file."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Dialect:
    encoding: str | None = None
    separator: str | None = None
    """One character, or comma, semicolon, tab or pipe."""
    decimal_mark: str | None = None
    """point or comma."""
    date_order: str | None = None
    """dmy, mdy or ymd."""
    header_row: int | None = None
    """The line that names the columns, counted from 1; 0 when there is none."""
    sheet: str | None = None
