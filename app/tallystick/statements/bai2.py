"""BAI2 cash management files: a file holds groups, a group accounts, and an account its details."""

import datetime as dt
import re
from dataclasses import dataclass, field
from decimal import Decimal

from tallystick.statements.assembly import StatementBuilder, first, full_year, real_references, signed, tidy
from tallystick.statements.bai2_records import Fields, Record, split_records
from tallystick.statements.minor_units import iso_decimals, to_major_units
from tallystick.statements.model import Balance, Line, Statement
from tallystick.tabular.errors import UnreadableFile, quoted

_MAY_FOLLOW = {
    "01": ("02", "99"),
    "02": ("03", "98"),
    "03": ("16", "49"),
    "16": ("16", "49"),
    "49": ("03", "98"),
    "98": ("02", "99"),
    "99": ("01",),
}
# Ordinary codes, then those of loans, then those that each bank defines for itself.
_CREDIT_CODES = (range(100, 400), range(720, 760), range(920, 960))
_DEBIT_CODES = (range(400, 700), range(760, 800), range(960, 1000))
_OPENING_LEDGER, _CLOSING_LEDGER = "010", "015"
_NOT_BOOKINGS = {"2": "a deletion of earlier data", "4": "a test"}
_CORRECTION = "3"
_NUMBER = re.compile(r"[+-]?\d{1,38}", re.ASCII)


@dataclass
class _Tally:
    """What a trailer is checked against."""

    total: int = 0
    members: int = 0
    records: int = 0


@dataclass
class _Group:
    date: dt.date = dt.date.min
    currency: str = ""
    status: str = ""
    tally: _Tally = field(default_factory=_Tally)


@dataclass
class _Account:
    number: str = ""
    currency: str = ""
    balances: dict[str, Balance] = field(default_factory=dict)
    lines: list[Line] = field(default_factory=list)
    tally: _Tally = field(default_factory=_Tally)

    def money(self, minor_units: int) -> Decimal:
        return to_major_units(minor_units, iso_decimals(self.currency))


def read_bai2(text: str) -> Statement:
    records = split_records(text)
    if not records or records[-1].code != "99":
        raise UnreadableFile("The BAI2 file is cut short: it does not end with a file trailer (record 99).")
    reader = _Reader()
    previous = "99"
    for record in records:
        if record.code not in _MAY_FOLLOW[previous]:
            raise record.error(f"stands where record {' or '.join(_MAY_FOLLOW[previous])} must be")
        reader.read(record)
        previous = record.code
    return reader.builder.build("bai2")


class _Reader:
    def __init__(self) -> None:
        self.builder = StatementBuilder()
        self._file = _Tally()
        self._group = _Group()
        self._account = _Account()

    def read(self, record: Record) -> None:
        fields = Fields(record)
        if record.code == "01":
            self._file = _Tally()
        elif record.code == "02":
            self._start_group(record, fields)
        elif record.code == "03":
            self._start_account(record, fields)
        for tally in (self._file, self._group.tally, self._account.tally):
            tally.records += len(record.rows)
        if record.code == "16":
            self._read_detail(record, fields)
        elif record.code == "49":
            self._end_account(record, fields)
        elif record.code == "98":
            self._check_trailer(record, fields, self._group.tally, self._file, "accounts")
        elif record.code == "99":
            self._check_trailer(record, fields, self._file, _Tally(), "groups")

    def _start_group(self, record: Record, fields: Fields) -> None:
        fields.skip(2)
        status, date, _time, currency = (fields.take() for _ in range(4))
        self._group = _Group(_date(date, record), currency.upper() or "USD", status)
        subject = f"The group at line {record.line_number} is marked as"
        if status in _NOT_BOOKINGS:
            self.builder.warn(f"{subject} {_NOT_BOOKINGS[status]}. Its lines and balances are left out.")

    def _start_account(self, record: Record, fields: Fields) -> None:
        account = self._account = _Account(tidy(fields.take()), fields.take().upper() or self._group.currency)
        if not re.fullmatch(r"[A-Z]{3}", account.currency):
            raise record.error(f"has {quoted(account.currency)} where a currency must be")
        while fields:
            # Stepping over empty fields one by one also survives a comma too many at a record's end.
            if not (code := fields.take()):
                continue
            amount = _number(fields.take(), record)
            fields.skip(1)
            _skip_availability(fields, record)
            if amount is not None:
                account.tally.total += amount
                account.balances[code] = Balance(
                    account=account.number,
                    currency=account.currency,
                    amount=account.money(amount),
                    date=self._group.date,
                )

    def _read_detail(self, record: Record, fields: Fields) -> None:
        account = self._account
        code = fields.take()
        if not re.fullmatch(r"[0-9]{3}", code):
            raise record.error(f"has {quoted(code)} where a type code must be")
        minor_units = _number(fields.take(), record) or 0
        account.tally.total += minor_units
        amount = account.money(minor_units)
        subject = f"The detail at line {record.line_number}, of {amount:f} {account.currency},"
        money_out = any(int(code) in codes for codes in _DEBIT_CODES)
        if not money_out and not any(int(code) in codes for codes in _CREDIT_CODES):
            if amount:
                self.builder.warn(f"{subject} is left out: type code {code} is neither credit nor debit.")
            return
        if amount < 0:
            self.builder.warn(f"{subject} is negative, and is read as the opposite of type code {code}.")
        _skip_availability(fields, record)
        bank_id = first(real_references([fields.take()]))
        references = real_references([fields.take(), bank_id])
        account.lines.append(
            Line(
                account=account.number,
                date=self._group.date,
                amount=signed(amount, money_out=money_out),
                currency=account.currency,
                reference=first(references),
                other_references=tuple(references[1:]),
                text=tidy(fields.text()),
                bank_id=bank_id,
                raw="\n".join(record.rows),
                kind=code,
            )
        )

    def _end_account(self, record: Record, fields: Fields) -> None:
        account = self._account
        if self._group.status == _CORRECTION and account.lines:
            self.builder.warn(
                f"The lines of account {quoted(account.number)} on {self._group.date} are marked as a "
                "correction. Check the lines imported for that day before."
            )
        if self._group.status not in _NOT_BOOKINGS:
            self.builder.add_lines(account.lines)
            self.builder.add_balances(
                account.balances.get(_OPENING_LEDGER), account.balances.get(_CLOSING_LEDGER), account.lines
            )
        self._check_trailer(record, fields, account.tally, self._group.tally)

    def _check_trailer(
        self, record: Record, fields: Fields, tally: _Tally, parent: _Tally, members: str = ""
    ) -> None:
        figures = {"the total": tally.total}
        if members:
            figures[f"the number of {members}"] = tally.members
        figures["the number of records"] = tally.records
        stated = [_number(fields.take(), record) for _ in figures]
        for figure, (name, found) in zip(stated, figures.items(), strict=True):
            if figure is not None:
                what = f"{name} in record {record.code} at line {record.line_number}"
                self.builder.check_total(what, figure, found)
        # An outer trailer sums what the inner ones state, so one wrong figure gives one warning.
        parent.total += tally.total if stated[0] is None else stated[0]
        parent.members += 1


def _skip_availability(fields: Fields, record: Record) -> None:
    """The funds type says how many fields about availability follow it."""
    funds_type = fields.take().upper()
    if funds_type == "D":
        fields.skip(2 * abs(_number(fields.take(), record) or 0))
    else:
        fields.skip({"S": 3, "V": 2}.get(funds_type, 0))


def _number(text: str, record: Record) -> int | None:
    if text and not _NUMBER.fullmatch(text):
        raise record.error(f"has {quoted(text)} where a whole number must be")
    return int(text) if text else None


def _date(text: str, record: Record) -> dt.date:
    try:
        if not re.fullmatch(r"\d{6}|\d{8}", text):
            raise ValueError(text)
        year = int(text[:4]) if len(text) == 8 else full_year(text[:2])
        return dt.date(year, int(text[-4:-2]), int(text[-2:]))
    except ValueError:
        raise record.error(f"has {quoted(text)} where a date (YYMMDD) must be") from None
