"""A checked journal, ready to post."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from tallystick.tabular.errors import UnreadableFile
from tallystick.tabular.options import Dialect

_FAULTS_SHOWN = 20


@dataclass(frozen=True, kw_only=True)
class JournalOptions(Dialect):
    """Each field is the flag of the same name. A column is a heading, or a number from 1."""

    transaction_column: str | None = None
    date_column: str | None = None
    account_column: str | None = None
    amount_column: str | None = None
    debit_column: str | None = None
    credit_column: str | None = None
    currency_column: str | None = None
    description_column: str | None = None


class Account(NamedTuple):
    name: str
    currency: str
    kind: str
    line: int
    """Where the file first uses it."""


class Entry(NamedTuple):
    account: str
    amount: int
    """In minor units. A debit is positive."""


@dataclass(frozen=True, kw_only=True)
class Transaction:
    key: str
    label: str
    """The file's own number or name for it."""
    line: int
    date: dt.date
    description: str
    reference: str
    comment: str
    entries: tuple[Entry, ...]


@dataclass(frozen=True, kw_only=True)
class Journal:
    accounts: tuple[Account, ...]
    transactions: tuple[Transaction, ...]
    """By date, and within a date in the file's order."""
    zero_rows: int


class BadRows(UnreadableFile):
    """Everything that is wrong with a journal, by line."""

    def __init__(self, faults: Iterable[tuple[int, str]]) -> None:
        self.faults = sorted(faults)
        shown = [message for _, message in self.faults[:_FAULTS_SHOWN]]
        if len(self.faults) > _FAULTS_SHOWN:
            shown.append(f"and {len(self.faults) - _FAULTS_SHOWN:,} more")
        super().__init__("\n".join(shown))
