"""Reads the cells of an xlsx workbook as text."""

import datetime as dt
import io
import warnings
import zipfile
from collections.abc import Callable
from decimal import Decimal

from tallystick.tabular.errors import AmbiguousFile, UnreadableFile, check_size, quoted
from tallystick.tabular.rows import Number, Row


def read_workbook(data: bytes, sheet: str | None, is_table: Callable[[list[Row]], bool]) -> list[Row]:
    """The rows of the named sheet, or of the only one that holds a table."""
    try:
        sheets = _sheets(data)
    except UnreadableFile:
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged workbook.
        raise UnreadableFile(f"the file is not a readable xlsx workbook: {quoted(str(error))}") from None
    if sheet is not None:
        if sheet not in sheets:
            raise AmbiguousFile(f"the workbook has no sheet {quoted(sheet)}", "--sheet", sheets)
        return sheets[sheet]
    filled = [name for name, rows in sheets.items() if rows]
    tables = [name for name in filled if is_table(sheets[name])] or filled
    if len(tables) > 1:
        raise AmbiguousFile("several sheets of the workbook hold a table", "--sheet", tables)
    return sheets[tables[0]] if tables else []


def _sheets(data: bytes) -> dict[str, list[Row]]:
    import openpyxl  # Slow to import, and most files are text.

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(sum(member.file_size for member in archive.infolist()))
    with warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        try:
            sheets = {}
            for sheet in book.worksheets:
                # Some exporters state a size smaller than the sheet, which would drop rows unseen.
                sheet.reset_dimensions()
                rows = (
                    Row(line, [_text(value) for value in values])
                    for line, values in enumerate(sheet.iter_rows(values_only=True), 1)
                )
                sheets[sheet.title] = [row for row in rows if any(row.cells)]
            return sheets
        finally:
            book.close()


def _text(value: object) -> str:
    if isinstance(value, float):
        # A spreadsheet keeps 15 digits and the rest is binary noise: 0.1 + 0.2 is shown, and meant, as 0.3.
        # From 10^13 up, 15 digits no longer reach the cents, so every stored digit is kept.
        return Number(format(Decimal(f"{value:.15g}" if abs(value) < 10**13 else repr(value)), "f"))
    if isinstance(value, int) and not isinstance(value, bool):
        return Number(value)
    if isinstance(value, dt.datetime) and value.time() == dt.time():
        return value.date().isoformat()
    return "" if value is None else str(value).strip()
