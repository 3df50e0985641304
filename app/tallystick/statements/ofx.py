"""OFX and QFX: bank, card and loan statements, and the cash lines of investment statements."""

import datetime as dt
import re
from dataclasses import replace
from decimal import Decimal

from tallystick.statements.assembly import StatementBuilder, first, join_text, real_references, signed
from tallystick.statements.model import Balance, Line, Statement
from tallystick.statements.ofx_markup import (
    ACCOUNTS,
    STATEMENTS,
    TRANSACTIONS,
    Aggregate,
    damaged,
    parse_markup,
)
from tallystick.tabular.errors import UnreadableFile, quoted

_MOMENT = re.compile(
    r"""(?P<date>\d{8}|\d{4}-\d\d-\d\d)
    (?:[T ]?(?P<hour>\d\d):?(?P<minute>\d\d)(?::?(?P<second>\d\d))?(?:[.:]?\d{1,6})?)?
    \s*(?:\[\s*(?P<offset>[+-]?\d{1,4}(?:[.:]\d{1,2})?)?[^\]]*\]?|(?P<utc>Z|GMT|UTC))?""",
    re.VERBOSE | re.ASCII,
)
_PLAIN_AMOUNT = re.compile(r"[+-]?(?:\d{1,38}(?:[.,]\d{0,18})?|[.,]\d{1,18})", re.ASCII)
_GROUPED_AMOUNT = re.compile(
    r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3}){0,11}(?:(?!\1)[.,]\d{0,18})?", re.ASCII
)


def read_ofx(text: str) -> Statement:
    return _Reader(text).read()


class _Reader:
    def __init__(self, text: str) -> None:
        self._text = text
        self._root = parse_markup(text)
        self._builder = StatementBuilder()
        self._decimal_marks = _decimal_marks(self._root)

    def read(self) -> Statement:
        statements = list(self._root.find_all(*STATEMENTS))
        failures = [
            f"The bank reports error {quoted(join_text([status['CODE'], status['MESSAGE']]))}."
            for status in self._root.find_all("STATUS")
            if status["SEVERITY"].upper() == "ERROR"
        ]
        if not statements:
            raise UnreadableFile(" ".join(["The OFX file holds no statement.", *failures[:1]]))
        for failure in failures:
            self._builder.warn(failure)
        for parent in (self._root, *self._root.children):
            if (stray := parent.child(*TRANSACTIONS)).name:
                raise damaged(self._text, stray.start, "a transaction stands outside any statement")
        for statement in statements:
            self._read_statement(statement)
        return self._builder.build("ofx")

    def _read_statement(self, statement: Aggregate) -> None:
        account = statement.child(*ACCOUNTS)
        number = account["ACCTID"] or account["LOANACCTID"]
        currency = statement["CURDEF"].upper()
        lines = []
        for transaction in statement.find_all(*TRANSACTIONS):
            try:
                line = self._line(transaction, number, currency)
            except ValueError as error:
                raise damaged(self._text, transaction.start, str(error)) from None
            if corrected := transaction["CORRECTFITID"]:
                deletes = transaction["CORRECTACTION"].upper() == "DELETE"
                self._builder.warn(
                    f"The bank {'withdraws' if deletes else 'replaces'} its line {quoted(corrected)} "
                    f"({line.amount:f} on {line.date}). Check whether that line was imported."
                )
                if deletes:
                    continue
            lines.append(line)
        self._builder.add_lines(_without_fixed_time(lines))
        self._builder.add_balances(None, self._closing_balance(statement, number, currency), lines)
        for name, what in (("STMTTRNP", "Pending lines"), ("INVTRAN", "Trades and income of securities")):
            if count := len(list(statement.find_all(name))):
                self._builder.warn(f"{what} in account {quoted(number)} are left out: {count}.")
        if any(line.kind == "DEBIT" and line.amount for line in lines) and all(
            line.amount >= 0 for line in lines
        ):
            self._builder.warn(
                f"The DEBIT lines of account {quoted(number)} are positive. The sign is followed: money in."
            )

    def _line(self, transaction: Aggregate, account: str, currency: str) -> Line:
        date, time = _moment(transaction["DTPOSTED"] or transaction["DTUSER"])
        references = real_references(transaction[name] for name in ("REFNUM", "CHECKNUM", "SRVRTID", "FITID"))
        name, memo = transaction["EXTDNAME"] or transaction["NAME"], transaction["MEMO"]
        return Line(
            account=account,
            date=date,
            time=time,
            amount=self._amount(transaction["TRNAMT"]),
            # CURRENCY means that the amount is in that currency; ORIGCURRENCY, that it was converted.
            currency=transaction.child("CURRENCY")["CURSYM"].upper() or currency,
            reference=first(references),
            other_references=tuple(references[1:]),
            # NAME is often the start of MEMO, cut at 32 characters.
            text=memo if memo.startswith(name) else join_text([name, memo]),
            bank_id=transaction["FITID"],
            raw=self._text[transaction.start : transaction.end].strip(),
            kind=(transaction["TRNTYPE"] or transaction["LOANTRNTYPE"]).upper(),
        )

    def _closing_balance(self, statement: Aggregate, account: str, currency: str) -> Balance | None:
        ledger = statement.child("LEDGERBAL")
        if not ledger["BALAMT"]:
            return None
        try:
            amount = self._amount(ledger["BALAMT"])
        except ValueError as error:
            self._builder.warn(f"The balance of account {quoted(account)} is left out: {error}.")
            return None
        try:
            date = _moment(ledger["DTASOF"])[0]
        except ValueError:
            # Some banks fill this date with zeros.
            date = None
        return Balance(account=account, currency=currency, amount=amount, date=date)

    def _amount(self, text: str) -> Decimal:
        digits = text.replace(" ", "")
        grouped = _GROUPED_AMOUNT.fullmatch(digits)
        is_plain = _PLAIN_AMOUNT.fullmatch(digits)
        # OFX allows no thousands mark, so 1.000 is one, unless the rest of the file writes decimal commas.
        if grouped and (not is_plain or self._decimal_marks == {".", ","} - {grouped[1]}):
            digits = digits.replace(grouped[1], "")
        elif not is_plain:
            raise ValueError(f"{quoted(text)} is not an amount" if text else "a transaction has no amount")
        return signed(Decimal(digits.replace(",", ".")), money_out=False)


def _without_fixed_time(lines: list[Line]) -> list[Line]:
    """One clock time on every line of several days is the time of the download, not of the payments."""
    clock_times = {line.time and line.time.time() for line in lines}
    if len(clock_times) == 1 and len({line.date for line in lines}) > 1:
        return [replace(line, time=None) for line in lines]
    return lines


def _decimal_marks(root: Aggregate) -> set[str]:
    """The marks that stand where only a decimal mark can: before one, two, or four or more last digits."""
    amounts = (found["TRNAMT"] or found["BALAMT"] for found in root.find_all(*TRANSACTIONS, "LEDGERBAL"))
    return {mark[1] for amount in amounts if (mark := re.search(r"([.,])(?:\d\d?|\d{4,})$", amount))}


def _moment(text: str) -> tuple[dt.date, dt.datetime | None]:
    parts = _MOMENT.fullmatch(text)
    try:
        if not parts:
            raise ValueError(text)
        date = dt.date.fromisoformat(parts["date"])
        hour, minute, second = (int(parts[name] or 0) for name in ("hour", "minute", "second"))
        # Banks that know only the day write a fixed time: midnight or noon in some zone, or the day's end.
        if (minute, second) == (0, 0) or (hour, minute) == (23, 59) or not 1 < date.year < 9999:
            return date, None
        zone = _zone(parts["offset"]) if parts["offset"] else dt.UTC if parts["utc"] else None
        return date, dt.datetime.combine(date, dt.time(hour, minute, min(second, 59)), zone)
    except ValueError:
        raise ValueError(f"{quoted(text)} is not a date" if text else "a transaction has no date") from None


def _zone(offset: str) -> dt.timezone:
    hours, _, fraction = offset.lstrip("+-").replace(":", ".").partition(".")
    if len(hours) > 2:
        hours, fraction = hours[:-2], hours[-2:]
    # India is written both as +5.5 and as +5.30.
    minutes = {"5": 30, "50": 30, "75": 45}.get(fraction, int(fraction or 0))
    shift = dt.timedelta(hours=int(hours), minutes=minutes)
    return dt.timezone(-shift if offset.startswith("-") else shift)
