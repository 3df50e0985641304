"""From a file's bytes to rows of trimmed cells, each with its line."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from tallystick.tabular.dates import readings
from tallystick.tabular.decoding import decode, is_binary
from tallystick.tabular.errors import AmbiguousFile, UnreadableFile, check_size, quoted
from tallystick.tabular.headings import HEADER_SEARCH_ROWS, Vocabulary
from tallystick.tabular.options import Dialect
from tallystick.tabular.rows import Row
from tallystick.tabular.workbook import read_workbook

_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|"}
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)
_NOT_TABLES = {
    b"\xd0\xcf\x11\xe0": "an old-style or password-protected Excel workbook; save it as plain xlsx or CSV",
    b"%PDF": "a PDF, not a table; export it as CSV or xlsx",
    **dict.fromkeys((b"\x1f\x8b", b"7z\xbc\xaf", b"Rar!\x1a", b"\xfd7zXZ"), "compressed; unpack it first"),
    **dict.fromkeys(
        (b"\x89PNG", b"\xff\xd8\xff", b"GIF87a", b"GIF89a", b"II*\0", b"MM\0*"),
        "an image, not a statement or a table; export it as CSV or xlsx",
    ),
}
_PADDING = " \t\r\n\xa0\u2007\u202f\u3000\u200b\ufeff\x1a"


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def read_rows(data: bytes, dialect: Dialect, vocabulary: Vocabulary) -> list[Row]:
    """Every row that is not blank. The vocabulary helps to tell the encoding, separator and sheet."""
    check_size(len(data))
    for start, what in _NOT_TABLES.items():
        if data.startswith(start):
            raise UnreadableFile(f"the file is {what}")
    if is_workbook(data):
        rows = read_workbook(data, dialect.sheet, lambda sheet: _is_table(sheet, vocabulary))
    elif not dialect.encoding and is_binary(data):
        raise UnreadableFile("the file is binary data, not a statement or a table; export it as CSV or xlsx")
    else:
        text = decode(data, dialect.encoding, vocabulary.knows).rstrip("\0")
        if "\0" in text:
            line = text.count("\n", 0, text.index("\0")) + 1
            raise UnreadableFile(f"line {line}: a NUL byte; the file is not text, or needs --encoding")
        declared = _DECLARATION.match(text)
        text = text[declared.end() :] if declared else text
        stated = dialect.separator or (declared[1] if declared else None)
        rows = list(_split(text, _stated_separator(stated) if stated else _separator(text, vocabulary)))
    if not rows:
        raise UnreadableFile("the file is empty")
    return rows


def _stated_separator(name: str) -> str:
    separator = "\t" if name == r"\t" else _SEPARATORS.get(name, name)
    if len(separator) != 1 or separator in '"\r\n':
        raise UnreadableFile(f"--separator is one character or {', '.join(_SEPARATORS)}, not {quoted(name)}")
    return separator


def _is_table(rows: list[Row], vocabulary: Vocabulary) -> bool:
    return any(len(vocabulary.columns(row)) >= 2 for row in rows[:HEADER_SEARCH_ROWS])


def _separator(text: str, vocabulary: Vocabulary) -> str:
    """The right separator sets dates and headings free, and gives rows of one width."""
    scores = {}
    head = text[: 1 << 18]
    for name, separator in _SEPARATORS.items():
        rows = [row for row in islice(_split(head, separator, check=False), 100) if len(row.cells) > 1]
        if rows:
            dated = sum(any(map(readings, row.cells)) for row in rows)
            headings = max(len(vocabulary.columns(row)) for row in rows)
            width, count = Counter(len(row.cells) for row in rows).most_common(1)[0]
            scores[name] = (dated + headings, count, width)
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        raise AmbiguousFile("the rows split equally well in more than one way", "--separator", best)
    return _SEPARATORS[best[0]] if best else ","


def _split(text: str, separator: str, check: bool = True) -> Iterator[Row]:
    lines = io.StringIO(text, newline="").readlines()
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")
    done = 0
    try:
        for cells in reader:
            if check and reader.line_num > done + 1:
                # A stray quote swallows the rows after it, so a record of several lines must be well formed.
                record = lines[done : reader.line_num]
                list(csv.reader(record, reader.dialect, strict=True))
            row = Row(done + 1, [_clean(cell) for cell in cells])
            done = reader.line_num
            if any(row.cells):
                yield row
    except csv.Error as error:
        if check:
            raise UnreadableFile(f"line {done + 1}: a quote is not closed properly ({error})") from None


def _clean(cell: str) -> str:
    cell = cell.strip(_PADDING)
    # ="00123" is how exporters stop a spreadsheet from taking text for a number.
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell
