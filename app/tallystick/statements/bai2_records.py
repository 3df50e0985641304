"""Splits a BAI2 file into records, each joined with its continuations, and a record into fields."""

import re
from dataclasses import dataclass

from tallystick.tabular.errors import UnreadableFile, quoted

_START = re.compile(r"(01|02|03|16|49|88|98|99),|(88):")
# Text may hold slashes, so inside a row only the full shape of a record counts as the start of one.
_DETAIL_OR_TRAILER = r"16,\d{3},[+-]?\d*(?:/|,[0-2SVDZ]?[,/])|49,[+-]?\d*,\d* */|9[89],[+-]?\d*,\d*,\d* */"
_BREAK_AFTER_TEXT = re.compile(rf"(?<=/) *(?={_DETAIL_OR_TRAILER})|(?<=/) +(?=88,)")
_BREAK = re.compile(rf"(?<=/) *(?={_DETAIL_OR_TRAILER}|(?:01|02|03|88),)")


@dataclass
class Record:
    code: str
    line_number: int
    parts: list[str]
    """What follows the record code, in the record itself and in each continuation."""
    rows: list[str]

    def error(self, problem: str) -> UnreadableFile:
        return UnreadableFile(f"The BAI2 record {self.code} at line {self.line_number} {problem}.")


class Fields:
    """Hands out a record's fields in order. The break before a continuation is a field boundary."""

    def __init__(self, record: Record) -> None:
        self._parts = record.parts[::-1]

    def __bool__(self) -> bool:
        return bool(self._parts)

    def take(self) -> str:
        """The next field; empty once the record has ended, which is how BAI2 leaves fields out."""
        if not self._parts:
            return ""
        value, comma, rest = self._parts.pop().partition(",")
        if rest:
            self._parts.append(rest)
        return (value if comma else value.removesuffix("/")).strip()

    def skip(self, count: int) -> None:
        while count and self._parts:
            self.take()
            count -= 1

    def text(self) -> str:
        """All that is left: text runs to the end of the record and may hold commas and slashes."""
        return " ".join(part.removesuffix("/") for part in reversed(self._parts))


def split_records(text: str) -> list[Record]:
    records: list[Record] = []
    for line_number, line in enumerate(_lines(text), 1):
        for row in _rows(line.strip(" \t\x00\x1a\ufeff")):
            start = _START.match(row)
            code = (start[1] or start[2]) if start else ""
            if code not in ("", "88"):
                records.append(Record(code, line_number, [row[3:]], [row]))
            elif code and records:
                records[-1].parts.append(row[3:])
                records[-1].rows.append(row)
            elif records and records[-1].code == "16" and not re.match(r"\d\d?,\d{3},", row):
                # A line break inside a payment's text, passed on by the bank without an 88.
                records[-1].parts[-1] += " " + row
                records[-1].rows[-1] += "\n" + row
            elif records:
                raise UnreadableFile(
                    f"The BAI2 file is cut short or damaged: line {line_number} is no record: {quoted(row)}."
                )
    return records


def _rows(line: str) -> list[str]:
    """Some banks put several records on a line."""
    pieces = _BREAK_AFTER_TEXT.split(line) if line.startswith(("16", "88")) else _BREAK.split(line)
    rows = ([piece] if piece.startswith(("16", "88")) else _BREAK.split(piece) for piece in pieces)
    return [row for some in rows for row in some if row]


def _lines(text: str) -> list[str]:
    lines = re.split(r"\r\n|\r|\n", text.rstrip())
    if len(lines) == 1:
        # Mainframes send fixed-length records without line ends; the header gives the length.
        header = re.match(r"01,(?:[^,]*,){5}([1-9]\d{1,3}),", text)
        width = int(header[1]) if header else 0
        if width and text[width : width + 3] == "02,":
            return [text[start : start + width] for start in range(0, len(lines[0]), width)]
    return lines
