"""The shape shared by text tables and workbooks."""

from typing import NamedTuple


class Number(str):
    """A workbook's numeric cell: written with a point whatever the file's decimal mark is."""

    __slots__ = ()


class Row(NamedTuple):
    line: int
    cells: list[str]

    def at(self, column: int | None) -> str:
        """The cell, or nothing where the row is short or the table has no such column."""
        return self.cells[column] if column is not None and column < len(self.cells) else ""
