"""What the bank readers share: gathering lines, choosing references and checking balances."""

import datetime as dt
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal

from tallystick.statements.model import Balance, Line, Statement
from tallystick.tabular.errors import quoted

MAX_WARNINGS = 100

# What banks write where there is no reference. Matching on one of these would pair strangers.
_NO_REFERENCE = re.compile(
    r"NON?REF\b.*|NOT ?PROVIDED|NOT ?AVAILABLE|NONE|NULL|N/?A?|EREF|KREF\+?|MARF|PREF|[0\W]*", re.IGNORECASE
)
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def tidy(text: str) -> str:
    """The text on one line, without padding or control characters."""
    return " ".join(_CONTROL_CHARACTERS.sub(" ", text).split())


def join_text(parts: Iterable[str]) -> str:
    """One description from several fields, each said once."""
    return " ".join(dict.fromkeys(filter(None, map(tidy, parts))))


def real_references(candidates: Iterable[str]) -> list[str]:
    """The candidates in order, without repeats and placeholders."""
    return [text for text in dict.fromkeys(map(tidy, candidates)) if not _NO_REFERENCE.fullmatch(text)]


def first(texts: Sequence[str]) -> str:
    return texts[0] if texts else ""


def signed(amount: Decimal, *, money_out: bool) -> Decimal:
    """The amount with its direction. Zero never gets a minus."""
    if not amount:
        return amount.copy_abs()
    return amount.copy_negate() if money_out else amount


def full_year(two_digits: str) -> int:
    year = int(two_digits)
    return year + (1900 if year >= 80 else 2000)


class StatementBuilder:
    """Gathers the statements of one file, which may repeat an account or cover several."""

    def __init__(self) -> None:
        self._lines: list[Line] = []
        self._openings: dict[tuple[str, str], Balance] = {}
        self._closings: dict[tuple[str, str], Balance] = {}
        self._warnings: list[str] = []

    def warn(self, message: str) -> None:
        self._warnings.append(message)

    def check_total(self, what: str, stated: Decimal | int, found: Decimal | int) -> None:
        if stated != found:
            self.warn(
                f"Control totals do not add up: {what} is stated as {Decimal(stated):f}, "
                f"but the records give {Decimal(found):f}."
            )

    def add_lines(self, lines: Iterable[Line]) -> None:
        self._lines.extend(lines)

    def add_balances(self, opening: Balance | None, closing: Balance | None, lines: Sequence[Line]) -> None:
        """Keep one statement's balances, and warn if its lines do not lead from one to the other."""
        if opening:
            earliest = self._openings.setdefault((opening.account, opening.currency), opening)
            if _is_before(opening, earliest):
                self._openings[opening.account, opening.currency] = opening
        if closing:
            latest = self._closings.get((closing.account, closing.currency))
            if latest is None or not _is_before(closing, latest):
                self._closings[closing.account, closing.currency] = closing
        if opening and closing:
            self._check_balances(lines, opening, closing)

    def _check_balances(self, lines: Sequence[Line], opening: Balance, closing: Balance) -> None:
        subject = f"Balances do not add up for account {quoted(closing.account)}"
        if closing.date:
            subject += f" on {closing.date}"
        if opening.currency != closing.currency:
            self.warn(
                f"{subject}: it opens with {opening.amount:f} {opening.currency} "
                f"and closes with {closing.amount:f} {closing.currency}."
            )
            return
        net = sum((line.amount for line in lines if line.currency == closing.currency), Decimal(0))
        if opening.amount + net != closing.amount:
            self.warn(
                f"{subject}: opening {opening.amount:f} and lines of {net:f} give {opening.amount + net:f}, "
                f"but the closing balance is stated as {closing.amount:f} {closing.currency}."
            )

    def build(self, format_name: str) -> Statement:
        warnings = self._warnings[:MAX_WARNINGS]
        if len(self._warnings) > MAX_WARNINGS:
            warnings.append(f"{len(self._warnings) - MAX_WARNINGS} more warnings are not shown.")
        return Statement(
            format=format_name,
            lines=tuple(self._lines),
            opening_balances=tuple(self._openings.values()),
            closing_balances=tuple(self._closings.values()),
            warnings=tuple(warnings),
        )


def _is_before(one: Balance, other: Balance) -> bool:
    return (one.date or dt.date.min) < (other.date or dt.date.min)
