"""Amounts as people write them. The decimal mark is settled once per file, never per value."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Context, Decimal
from functools import lru_cache
from typing import NamedTuple

from tallystick.tabular.currencies import names_currency
from tallystick.tabular.errors import AmbiguousFile, UnreadableFile, quoted
from tallystick.tabular.rows import Number

# Python's default of 28 digits would round the ledger's 38.
EXACT = Context(prec=200)

_MARKS = {"point": "point", ".": "point", "comma": "comma", ",": "comma"}
_SPELLING = str.maketrans({"−": "-", "–": "-", "‐": "-", "’": "'", "‘": "'", "\u200e": "", "\u200f": ""})
_PARTS = re.compile(r"((?:[^\W\d]\.|[^\d.,])*)([.,]?\d(?:[\d.,' ]{0,70}\d)?)([.,]--?|[.,])?(\D*)")
_SIDE = re.compile(r"(?<![^\W\d])(CR|DR|DB|C|D)\b(?!\$)\.?", re.IGNORECASE)
_WHOLE = r"(\d*|[1-9]\d{{0,2}}(?:[{0}' ]\d{{3}})+|[1-9]\d?(?:{0}\d\d)+{0}\d{{3}})"
_DIGITS = {
    "point": re.compile(_WHOLE.format(",") + r"(?:\.(\d*))?"),
    "comma": re.compile(_WHOLE.format(r"\.") + r"(?:,(\d*))?"),
}


class Figure(NamedTuple):
    """An amount taken apart, before the decimal mark is known."""

    digits: str
    sign: str
    """Empty, + or -. Parentheses count as a minus."""
    side: str
    """Empty, debit or credit."""
    unit: str
    """The currency's code or sign, as written."""

    def value(self, mark: str) -> Decimal | None:
        """The signed value, or None when the digits are not a number under this mark."""
        match = _DIGITS[mark].fullmatch(self.digits)
        if not match:
            return None
        whole = re.sub(r"\D", "", match[1]) or "0"
        value = Decimal(f"{whole}.{match[2]}" if match[2] else whole)
        return value.copy_negate() if self.sign == "-" and value else value


@lru_cache(maxsize=1 << 16)
def figure(text: str) -> Figure | None:
    """The parts of an amount, or None when the text is not one."""
    if len(text) > 100:
        return None
    match = _PARTS.fullmatch(unicodedata.normalize("NFKC", text).translate(_SPELLING).lstrip("'"))
    if not match or not any(pattern.fullmatch(match[2]) for pattern in _DIGITS.values()):
        return None
    around = f"{match[1]} {match[4]}"
    bracketed = "(" in match[1] and ")" in match[4]
    if bracketed:
        around = around.replace("(", " ", 1).replace(")", " ", 1)
    signs, sides = re.findall(r"[+-]", around), _SIDE.findall(around)
    unit = re.sub(r"[+-]", " ", _SIDE.sub(" ", around)).strip()
    if len(signs) + bracketed > 1 or len(sides) > 1:
        return None
    if unit and not (names_currency(unit) or re.fullmatch(r"[A-Z]{3,10}", unit)):
        return None
    side = "" if not sides else "credit" if sides[0][0] in "Cc" else "debit"
    return Figure(match[2], "-" if bracketed else "".join(signs), side, unit)


def is_blank(text: str) -> bool:
    """Whether an amount cell is empty, or holds the dash that accountants write for nothing."""
    return text.strip("$€£ ") in ("", "-", "--", "–", "—")


def settle_decimal_mark(cells: Iterable[tuple[int, str]], stated: str | None) -> str:
    """The file's decimal mark, from its amounts and their lines."""
    if stated:
        if stated not in _MARKS:
            raise UnreadableFile(f"--decimal-mark is point or comma, not {quoted(stated)}")
        return _MARKS[stated]
    proofs: dict[str, str] = {}
    doubt = ""
    for line, text in cells:
        parts = None if isinstance(text, Number) else figure(text)
        if parts is None or ("." not in parts.digits and "," not in parts.digits):
            continue
        fits = [mark for mark, pattern in _DIGITS.items() if pattern.fullmatch(parts.digits)]
        if len(fits) == 1 and fits[0] not in proofs:
            proofs[fits[0]] = f"line {line}: {quoted(text)} has a decimal {fits[0]}"
        elif len(fits) == 2 and not doubt:
            doubt = f"line {line}: {quoted(text)} may be {parts.value('point')} or {parts.value('comma')}"
    if len(proofs) == 2:
        raise UnreadableFile(" but ".join(proofs.values()) + "; a file must keep to one decimal mark")
    if doubt and not proofs:
        raise AmbiguousFile(f"{doubt}, and no amount shows the decimal mark", "--decimal-mark", _DIGITS)
    return next(iter(proofs), "point")


def read_amount(line: int, text: str, mark: str) -> tuple[Decimal, Figure]:
    """The value of a cell with its written sign; CR and DR are left to the caller, in the figure."""
    parts = figure(text)
    if parts is None:
        rounded = re.fullmatch(r"-?[\d.,]+E[+-]?\d+", text, re.IGNORECASE)
        hint = "; spreadsheets round what they write with an exponent, so save it in full" if rounded else ""
        raise UnreadableFile(f"line {line}: {quoted(text)} is not an amount{hint}")
    value = parts.value("point" if isinstance(text, Number) else mark)
    if value is None:
        raise UnreadableFile(
            f"line {line}: {quoted(text)} is not an amount with a decimal {mark} (see --decimal-mark)"
        )
    return value, parts
