"""SWIFT MT940 statements, and MT942 interim reports, which share their lines."""

import calendar
import datetime as dt
import re
from dataclasses import replace
from decimal import Decimal

import mt940

from tallystick.statements.assembly import (
    StatementBuilder,
    first,
    full_year,
    join_text,
    real_references,
    signed,
    tidy,
)
from tallystick.statements.model import Balance, Line, Statement
from tallystick.statements.mt940_messages import Field, Message, split_messages
from tallystick.tabular.errors import UnreadableFile, quoted

# Without these options the library takes RC, the reversal of a credit, for money in.
_OPTIONS = mt940.Options.all()
# A row holds 65 characters, and banks differ on whether the tag counts.
_FULL_ROW_WIDTHS = (61, 64, 65)
_FULL_PART_WIDTHS = (27, 35)
_AMOUNT = r"(?P<amount>\d{1,38}(?:[,.]\d{0,18})?|,\d{1,18})"

# The library's own patterns stop at the first character they do not expect, and so read 12.50 as 12.
_LINE = re.compile(
    rf"""(?P<value_date>\d{{6}}) (?:(?:\d\d)?(?P<entry_date>\d{{4}}))? \s*
    (?P<mark>[RE]?[DC]) [A-Z]? \s* {_AMOUNT} (?=\s*[A-Z/]|\s*$)
    (?P<kind>[A-Z][A-Z0-9 ]{{3}})? (?P<reference>[^\n]*?) (?://(?P<bank_id>[^\n]*))? (?:\n(?P<more>.*))?""",
    re.VERBOSE | re.IGNORECASE | re.DOTALL | re.ASCII,
)
_BALANCE = re.compile(
    rf"(?P<mark>[DC]) ?(?P<date>\d{{6}}) ?(?P<currency>[A-Z]{{3}})? *{_AMOUNT}-?", re.IGNORECASE | re.ASCII
)
_TOTAL = re.compile(rf"(?P<count>\d{{1,9}})[A-Z]{{3}}{_AMOUNT}", re.ASCII)

# German and Polish banks number the parts of a description; Dutch and others name them between slashes.
_NUMBERED = re.compile(r"\d{3}([?~<>^])\d\d")
_NAMED_REFERENCE = re.compile(
    r"/(EREF|PREF|KREF|IREF|CREF|ROC|RFB|STRD/CUR|STRD/ISO|CDTRREF)/(.*?)(?=/+[A-Z]{2,9}/|/*$)"
)


def read_mt940(text: str) -> Statement:
    builder = StatementBuilder()
    messages = split_messages(text)
    if not messages or not (messages[-1].is_closed or messages[-1].is_terminated):
        raise UnreadableFile(
            "The MT940 file is cut short: its last statement has no closing balance (:62F:)."
        )
    account = ""
    for message in messages:
        if named := message.find("25"):
            account = tidy(named.value.partition("\n")[0])
        _read_message(message, account, builder)
    if (closing := messages[-1].find("62")) and closing.tag == "62M":
        builder.warn("The file ends with an intermediate balance (:62M:): the statement has more pages.")
    return builder.build("mt940")


def _read_message(message: Message, account: str, builder: StatementBuilder) -> None:
    opening, closing = (_balance(message.find(number), account) for number in ("60", "62"))
    floor_limit = message.find("34")
    stated = [balance.currency for balance in (opening, closing) if balance and balance.currency]
    currency = first(stated) or (tidy(floor_limit.value)[:3].upper() if floor_limit else "")
    opening, closing = (
        balance and replace(balance, currency=balance.currency or currency) for balance in (opening, closing)
    )
    lines, listed = [], []
    for fields in _group_lines(message):
        line, is_booked = _line(fields, account, currency)
        listed.append(line.amount)
        if is_booked:
            lines.append(line)
        else:
            builder.warn(
                f"Line {fields[0].line_number}, of {line.amount:f}, is only expected and is left out."
            )
    builder.add_lines(lines)
    builder.add_balances(opening, closing, lines)
    if not floor_limit and not (opening and closing):
        builder.warn(
            f"The statement at line {message.fields[0].line_number} has no "
            f"{'closing' if opening else 'opening'} balance, so missing lines would go unnoticed."
        )
    for field in message.fields:
        if field.number == "90" and (total := _TOTAL.match(field.value)):
            found = sum(abs(amount) for amount in listed if (amount < 0) == (field.tag == "90D"))
            what = f":{field.tag}: at line {field.line_number}"
            builder.check_total(what, _amount(total["amount"], "C"), found)


def _group_lines(message: Message) -> list[list[Field]]:
    """Each :61: with the descriptions that follow it. One after the closing balance is the statement's."""
    groups: list[list[Field]] = []
    in_line = False
    for field in message.fields:
        if field.number == "61":
            groups.append([])
        in_line = field.number == "61" or (in_line and field.number in ("86", "NS"))
        if in_line:
            groups[-1].append(field)
    return groups


def _line(fields: list[Field], account: str, currency: str) -> tuple[Line, bool]:
    parts = _LINE.fullmatch(fields[0].value)
    if not parts:
        raise _unreadable(fields[0], "is not a date, a debit or credit mark, an amount and a type")
    try:
        date = _booking_date(parts["value_date"], parts["entry_date"])
    except ValueError:
        raise _unreadable(fields[0], "has an impossible date") from None
    description, described = _description([row for field in fields[1:] for row in field.rows])
    bank_id = first(real_references([parts["bank_id"] or ""]))
    references = real_references([*described[:1], parts["reference"], *described[1:], bank_id])
    mark = parts["mark"].upper()
    line = Line(
        account=account,
        date=date,
        amount=_amount(parts["amount"], mark.removeprefix("E")),
        currency=currency,
        reference=first(references),
        other_references=tuple(references[1:]),
        text=join_text([description, parts["more"] or ""]),
        bank_id=bank_id,
        raw="\n".join(f":{field.tag}:{field.value}" for field in fields),
        kind=tidy(parts["kind"] or ""),
    )
    return line, not mark.startswith("E")


def _description(rows: list[str]) -> tuple[str, list[str]]:
    """The readable text of a :86: field, and the references in it with the end-to-end one first."""
    # A space that ends a full row is part of the text; after any other row it is padding.
    rows = [row if len(row) in _FULL_ROW_WIDTHS else row.rstrip() for row in rows]
    unwrapped = "".join(rows).strip()
    numbered = _NUMBERED.match(unwrapped)
    if not numbered:
        text = "".join(_with_gap(row, _FULL_ROW_WIDTHS) for row in rows)
        named = sorted(_NAMED_REFERENCE.findall(unwrapped), key=lambda pair: pair[0] != "EREF")
        return text, [value for _name, value in named]
    pieces = re.split(re.escape(numbered[1]) + r"(\d\d)", unwrapped)
    parts = list(zip(pieces[1::2], pieces[2::2], strict=True))
    text = join_text(
        "".join(_with_gap(value, _FULL_PART_WIDTHS) for number, value in parts if number.startswith(prefixes))
        for prefixes in (("00",), ("32", "33"), ("2", "6"))
    )
    details = {"transaction_details": unwrapped}
    sepa = mt940.processors.transaction_details_post_processor(
        mt940.models.Transactions(options=_OPTIONS), mt940.tags.TAG_BY_ID[86], details, dict(details)
    )
    return text, [sepa.get("end_to_end_reference") or "", sepa.get("customer_reference") or ""]


def _with_gap(piece: str, full_widths: tuple[int, ...]) -> str:
    """Only a piece of full width was cut in the middle of a word."""
    return piece if len(piece) in full_widths else piece + " "


def _balance(field: Field | None, account: str) -> Balance | None:
    if field is None:
        return None
    parts = _BALANCE.fullmatch(field.value.partition("\n")[0].strip().removesuffix("-}"))
    if not parts:
        raise _unreadable(field, "is not a debit or credit mark, a date, a currency and an amount")
    try:
        date = _date(parts["date"])
    except ValueError:
        # An account's very first statement opens on 000000.
        date = None
    amount = _amount(parts["amount"], parts["mark"])
    return Balance(account=account, currency=(parts["currency"] or "").upper(), amount=amount, date=date)


def _amount(digits: str, mark: str) -> Decimal:
    return signed(mt940.models.Amount(digits, mark, options=_OPTIONS).amount, money_out=False)


def _booking_date(value_date: str, entry_date: str | None) -> dt.date:
    value = _date(value_date)
    if entry_date in (None, "0000"):
        return value
    # The entry date has no year. It is the one nearest the value date, which may lie across New Year.
    candidates = (_day(value.year + shift, f"{entry_date}") for shift in (0, -1, 1))
    return min(candidates, key=lambda candidate: abs(candidate - value))


def _date(digits: str) -> dt.date:
    return _day(full_year(digits[:2]), digits[2:])


def _day(year: int, month_and_day: str) -> dt.date:
    month, day = int(month_and_day[:2]), int(month_and_day[2:])
    # Banks that count interest in 30-day months write 30 February.
    if month == 2 and day <= 30:
        day = min(day, calendar.monthrange(year, 2)[1])
    return dt.date(year, month, day)


def _unreadable(field: Field, problem: str) -> UnreadableFile:
    return UnreadableFile(
        f"The MT940 field :{field.tag}: at line {field.line_number} {problem}: {quoted(field.value)}."
    )
