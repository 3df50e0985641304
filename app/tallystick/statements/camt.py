"""ISO 20022 cash reports: camt.053 statements, camt.052 reports and camt.054 notifications."""

import datetime as dt
import re
from collections.abc import Iterator
from decimal import Decimal
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from tallystick.statements.assembly import (
    StatementBuilder,
    first,
    join_text,
    real_references,
    signed,
    tidy,
)
from tallystick.statements.model import Balance, Line, Statement
from tallystick.tabular.errors import UnreadableFile, quoted

_FORMATS = {"Stmt": "camt.053", "Rpt": "camt.052", "Ntfctn": "camt.054"}
_MAX_DEPTH = 100
_AMOUNT = re.compile(r"[+-]?(?:\d{1,38}(?:\.\d{0,18})?|\.\d{1,18})", re.ASCII)
_DAY = re.compile(r"(\d{4}-\d\d-\d\d)(?:Z|[+-]\d\d:\d\d|T(?:00:00:00|23:59:59|24:00:00).*)?")
_NOT_BOOKED = {"PDNG", "INFO", "FUTR"}

# In the order in which a ledger is likely to know them.
_PAYMENT_REFERENCES = (
    "Refs/EndToEndId",
    "RmtInf/Strd/CdtrRefInf/Ref",
    "RmtInf/Strd/CdtrRefInf/CdtrRef",
    "RmtInf/Strd/RfrdDocInf/Nb",
    "Refs/InstrId",
    "Refs/ChqNb",
    "Refs/TxId",
    "Refs/UETR",
    "Refs/PmtInfId",
    "Refs/Prtry/Ref",
    "Refs/ClrSysRef",
    "Refs/AcctSvcrRef",
)
_BATCH_REFERENCES = (".//Btch/PmtInfId", ".//Btch/MsgId")


def read_camt(text: str) -> Statement:
    return _Reader(text).read()


class _Reader:
    """Turns each entry into a line as it ends, so that a large file is never one tree in memory."""

    def __init__(self, text: str) -> None:
        self._data = text.lstrip().encode()
        self._parser = expat.ParserCreate("utf-8")
        self._tree = TreeBuilder()
        self._open: list[Element] = []
        self._builder = StatementBuilder()
        self._format = ""
        self._entry_start = (0, 0)
        self._booked: list[Line] = []
        self._not_booked: list[Decimal] = []

    def read(self) -> Statement:
        self._parser.buffer_text = True
        self._parser.StartDoctypeDeclHandler = _refuse_doctype
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._tree.data
        try:
            self._parser.Parse(self._data, True)
        except expat.ExpatError as error:
            raise UnreadableFile(f"The camt file is cut short or is not well-formed XML: {error}.") from None
        if not self._format:
            raise UnreadableFile("The camt file holds no statement (Stmt, Rpt or Ntfctn).")
        return self._builder.build(self._format)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if len(self._open) >= _MAX_DEPTH:
            raise UnreadableFile(f"The camt file nests elements more than {_MAX_DEPTH} deep.")
        # Each version has its own namespace, but the local names are the same.
        element = self._tree.start(name.rpartition(":")[2], attributes)
        self._open.append(element)
        if element.tag == "Ntry":
            self._entry_start = (self._parser.CurrentByteIndex, self._parser.CurrentLineNumber)

    def _end(self, _name: str) -> None:
        element = self._tree.end(self._open.pop().tag)
        try:
            if element.tag == "Ntry":
                self._end_entry(element)
            elif element.tag in _FORMATS:
                self._end_statement(element)
        except ValueError as error:
            if element.tag == "Ntry":
                place = f"entry at line {self._entry_start[1]}"
            else:
                place = f"statement that ends at line {self._parser.CurrentLineNumber}"
            raise UnreadableFile(f"The camt {place} cannot be read: {error}.") from None

    def _end_entry(self, entry: Element) -> None:
        if not self._open or self._open[-1].tag not in _FORMATS:
            raise ValueError("it is outside any statement")
        statement = self._open[-1]
        if (_text(entry, "Sts/Cd") or _text(entry, "Sts")).upper() in _NOT_BOOKED:
            self._not_booked.append(_signed_amount(entry))
        else:
            end = self._data.index(b">", self._parser.CurrentByteIndex) + 1
            raw = self._data[self._entry_start[0] : end].decode()
            self._booked.append(_line(entry, statement, raw, *self._booking_moment(entry)))
        del statement[-1]

    def _booking_moment(self, entry: Element) -> tuple[dt.date, dt.datetime | None]:
        date, time = _moment(entry, "BookgDt")
        if date := date or _moment(entry, "ValDt")[0]:
            return date, time
        for parent in reversed(self._open):
            if date := _moment(parent, "CreDtTm")[0] or _moment(parent, "GrpHdr/CreDtTm")[0]:
                self._builder.warn(
                    f"The entry at line {self._entry_start[1]} has no date and takes the statement's, {date}."
                )
                return date, None
        raise ValueError("it has neither a booking date nor a value date")

    def _end_statement(self, statement: Element) -> None:
        self._format = self._format or _FORMATS[statement.tag]
        account = quoted(_account(statement))
        if self._not_booked:
            self._builder.warn(
                f"Entries of account {account} that are not booked yet are left out: "
                f"{len(self._not_booked)}, with a net of {sum(self._not_booked):f}."
            )
        self._builder.add_lines(self._booked)
        for opening, closing in _balance_pairs(statement):
            self._builder.add_balances(opening, closing, self._booked)
        self._check_summary(statement, account)
        self._booked, self._not_booked = [], []

    def _check_summary(self, statement: Element, account: str) -> None:
        booked = _totals([line.amount for line in self._booked])
        # Banks differ on whether the summary counts pending entries.
        listed = _totals([line.amount for line in self._booked] + self._not_booked)
        for path, found in booked.items():
            if figure := _text(statement, f"TxsSummry/{path}"):
                stated = _decimal(figure).copy_abs()
                if stated != listed[path]:
                    self._builder.check_total(f"{path} of account {account}", stated, found)


def _refuse_doctype(*_declaration: object) -> None:
    raise UnreadableFile("The camt file has a DOCTYPE. Statements have none, and entities are not expanded.")


def _totals(amounts: list[Decimal]) -> dict[str, Decimal | int]:
    credit = sum(amount for amount in amounts if amount > 0)
    debit = -sum(amount for amount in amounts if amount < 0)
    return {
        "TtlNtries/NbOfNtries": len(amounts),
        "TtlNtries/TtlNetNtryAmt": max(credit - debit, debit - credit),
        "TtlNtries/TtlNetNtry/Amt": max(credit - debit, debit - credit),
        "TtlCdtNtries/Sum": credit,
        "TtlDbtNtries/Sum": debit,
    }


def _line(entry: Element, statement: Element, raw: str, date: dt.date, time: dt.datetime | None) -> Line:
    # The entry's amount is what was booked; its details may show other amounts, before charges or exchange.
    amount = _signed_amount(entry)
    payments = list(entry.iter("TxDtls"))
    bank_id = first(real_references([_text(entry, "AcctSvcrRef")]))
    of_payments = [text for payment in payments for text in _texts(payment, *_PAYMENT_REFERENCES)]
    of_batch = list(_texts(entry, *_BATCH_REFERENCES))
    # One payment's reference must not stand for a whole batch.
    ranked = [*of_batch, bank_id, *of_payments] if len(payments) > 1 else [*of_payments, *of_batch, bank_id]
    references = real_references([*ranked, _text(entry, "NtryRef")])
    party = "Cdtr" if amount < 0 else "Dbtr"
    descriptions = (
        f"RltdPties/{party}/Nm",
        f"RltdPties/{party}/Pty/Nm",
        "RmtInf/Ustrd",
        "RmtInf/Strd/AddtlRmtInf",
        "AddtlTxInf",
    )
    texts = [text for payment in payments for text in _texts(payment, *descriptions)]
    return Line(
        account=_account(statement),
        date=date,
        time=time,
        amount=amount,
        currency=_currency(entry, statement),
        reference=first(references),
        other_references=tuple(references[1:]),
        text=join_text([*texts, _text(entry, "AddtlNtryInf")]),
        bank_id=bank_id,
        raw=raw,
        kind="/".join(_texts(entry, "BkTxCd/Domn/Cd", "BkTxCd/Domn/Fmly/Cd", "BkTxCd/Domn/Fmly/SubFmlyCd"))
        or _text(entry, "BkTxCd/Prtry/Cd"),
    )


def _balance_pairs(statement: Element) -> list[tuple[Balance | None, Balance | None]]:
    """The opening and closing booked balance in each currency."""
    by_currency: dict[str, dict[str, list[Balance]]] = {}
    for element in statement.findall("Bal"):
        code = _text(element, "Tp/CdOrPrtry/Cd") or _text(element, "Tp/Cd")
        if code in ("OPBD", "PRCD", "CLBD", "ITBD"):
            balance = Balance(
                account=_account(statement),
                currency=_currency(element, statement),
                amount=_signed_amount(element),
                date=_moment(element, "Dt")[0],
            )
            by_currency.setdefault(balance.currency, {}).setdefault(code, []).append(balance)
    pairs: list[tuple[Balance | None, Balance | None]] = []
    for balances in by_currency.values():
        # The pages of a long statement open and close with interim balances.
        interim = balances.get("ITBD", [])
        closings = balances.get("CLBD") or ([interim.pop()] if interim else [])
        openings = balances.get("OPBD") or balances.get("PRCD") or interim
        pairs.append((openings[0] if openings else None, closings[-1] if closings else None))
    opened = [opening for opening, _ in pairs if opening]
    closed = [closing for _, closing in pairs if closing]
    # One of each belong together even if their currencies differ, which the check then reports.
    return [(opened[0], closed[0])] if len(opened) == len(closed) == 1 else pairs


def _account(statement: Element) -> str:
    paths = ("Acct/Id/IBAN", "Acct/Id/Othr/Id", "Acct/Id/BBAN", "Acct/Id/PrtryAcct/Id", "Acct/Prxy/Id")
    return next(_texts(statement, *paths), "")


def _currency(element: Element, statement: Element) -> str:
    amount = element.find("Amt")
    stated = "" if amount is None else tidy(amount.get("Ccy", ""))
    return (stated or _text(statement, "Acct/Ccy")).upper()


def _signed_amount(element: Element) -> Decimal:
    # CdtDbtInd is the direction of this very entry, also when RvslInd says that it reverses another.
    direction = _text(element, "CdtDbtInd").upper()
    if direction not in ("CRDT", "DBIT"):
        raise ValueError(f"CdtDbtInd is {quoted(direction)}, not CRDT or DBIT")
    amount = _decimal(_text(element, "Amt"))
    if amount < 0 and direction == "CRDT":
        raise ValueError(f"the amount {amount:f} is negative but is marked CRDT")
    return signed(amount.copy_abs(), money_out=direction == "DBIT")


def _decimal(text: str) -> Decimal:
    if not _AMOUNT.fullmatch(text):
        raise ValueError(f"{quoted(text)} is not an amount")
    return Decimal(text)


def _moment(element: Element, name: str) -> tuple[dt.date | None, dt.datetime | None]:
    text = next(_texts(element, f"{name}/DtTm", f"{name}/Dt", name), "")
    if not text:
        return None, None
    try:
        # The first or last second of a day stands for the day, not for a time.
        if day := _DAY.fullmatch(text):
            return dt.date.fromisoformat(day[1]), None
        moment = dt.datetime.fromisoformat(text)
        if not 1 < moment.year < 9999:
            raise ValueError(text)
    except ValueError:
        raise ValueError(f"{quoted(text)} is not a date") from None
    return moment.date(), moment if ":" in text else None


def _texts(element: Element, *paths: str) -> Iterator[str]:
    for path in paths:
        for found in element.iterfind(path):
            if text := tidy(found.text or ""):
                yield text


def _text(element: Element, path: str) -> str:
    return tidy(element.findtext(path) or "")
