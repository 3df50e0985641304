"""Column names: comparing them, finding the header row, and following the column flags."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache

from tallystick.tabular.currencies import currency_in_heading
from tallystick.tabular.errors import UnreadableFile, quoted
from tallystick.tabular.rows import Row

HEADER_SEARCH_ROWS = 200
_UNACCENTED = str.maketrans({"ł": "l", "ø": "o", "æ": "ae", "ı": "i", "đ": "d"})


@lru_cache(maxsize=1 << 14)
def fold(text: str) -> str:
    """Letters and digits only, in lower case and without accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text.casefold().translate(_UNACCENTED))))


def folded_set(names: str) -> frozenset[str]:
    return frozenset(fold(name) for name in names.split(","))


class Vocabulary:
    """The names that each role's column goes by, comma-separated and best first."""

    def __init__(self, names: Mapping[str, str]) -> None:
        self._roles: dict[str, tuple[str, int]] = {}
        for role, listed in names.items():
            for rank, name in enumerate(listed.split(",")):
                self._roles.setdefault(fold(name), (role, rank))

    def role_of(self, heading: str) -> tuple[str, int] | None:
        """The role and rank of a heading, with or without its currency and its remark in brackets."""
        if not heading or len(heading) > 80:
            return None
        bare = re.sub(r"\(.*?\)|\[.*?\]", "", heading)
        spellings = [heading, bare]
        if currency := currency_in_heading(bare):
            spellings.append(re.sub(r"\s(in|en|em|w|v|i)\s*$", "", bare.rpartition(currency)[0]))
        spellings.append(re.sub(r"\s?\d$", "", bare))
        return next((self._roles[key] for key in map(fold, spellings) if key in self._roles), None)

    def knows(self, heading: str) -> bool:
        return self.role_of(heading) is not None

    def columns(self, header: Row | None) -> dict[str, list[int]]:
        """Each role's columns, best first."""
        named = [(self.role_of(cell), index) for index, cell in enumerate(header.cells if header else ())]
        found: dict[str, list[int]] = {}
        for (role, _), index in sorted((known, index) for known, index in named if known):
            found.setdefault(role, []).append(index)
        return found


def split_at_header(
    rows: Sequence[Row], stated: int | None, is_header: Callable[[Row], bool]
) -> tuple[Row | None, Sequence[Row]]:
    """The header, if there is one, and the rows under it without the header's repeats."""
    if stated == 0:
        return None, rows
    if stated is None:
        header = next(filter(is_header, rows[:HEADER_SEARCH_ROWS]), None)
    elif (header := next((row for row in rows if row.line == stated), None)) is None:
        raise UnreadableFile(f"--header-row {stated}: that line is blank or past the end of the file")
    if header is None:
        return None, rows
    return header, [row for row in rows if row.line > header.line and row.cells != header.cells]


def stated_column(flag: str, name: str, header: Row | None, width: int) -> int:
    """The column that a flag gives by its heading or by its number from 1."""
    headings = header.cells if header else []
    matches = [i for i, cell in enumerate(headings) if cell == name] or [
        i for i, cell in enumerate(headings) if fold(name) and fold(cell) == fold(name)
    ]
    if len(matches) == 1:
        return matches[0]
    if name.isdecimal() and len(name) < 6 and 1 <= int(name) <= width:
        return int(name) - 1
    fault = "several columns have that name" if matches else "there is no such column"
    names = f" or one of {', '.join(quoted(cell) for cell in headings if cell)}" if headings else ""
    raise UnreadableFile(f"{flag} {quoted(name)}: {fault}; give a number from 1 to {width}{names}")


def describe_columns(columns: Sequence[int], row: Row) -> str:
    return ", ".join(f"{column + 1} ({quoted(row.at(column))})" for column in columns)


def check_width(row: Row, header: Row) -> None:
    """A cell past the last heading means that the row has shifted, and its amount cannot be trusted."""
    if extra := next(filter(None, row.cells[len(header.cells) :]), None):
        raise UnreadableFile(
            f"line {row.line}: {quoted(extra)} lies past the {len(header.cells)} columns of the header; "
            "a value that holds the separator needs quotes"
        )
