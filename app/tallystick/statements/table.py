"""Reads a bank statement that comes as CSV or xlsx."""

import csv
import datetime as dt
import io
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal, localcontext

from tallystick.statements.model import Balance, Line, Statement
from tallystick.statements.table_amounts import signed_amounts
from tallystick.statements.table_balances import Step, runs
from tallystick.statements.table_columns import Layout, find_layout
from tallystick.statements.table_options import TableOptions
from tallystick.statements.table_words import CLOSING, HEADINGS, NOT_BOOKED, OPENING
from tallystick.tabular.amounts import EXACT, figure, is_blank, read_amount, settle_decimal_mark
from tallystick.tabular.currencies import currency_code, currency_in_heading, names_currency
from tallystick.tabular.dates import is_date, read_date, settle_date_order
from tallystick.tabular.errors import UnreadableFile, quoted
from tallystick.tabular.grid import is_workbook, read_rows
from tallystick.tabular.headings import check_width, fold
from tallystick.tabular.rows import Row
from tallystick.tabular.words import says_total, side_of

__all__ = ["TableOptions", "read_table"]

_MONEY = ("amount", "debit", "credit")


@dataclass
class _Sorted:
    """The rows under the header, by what they are."""

    entries: list[Row] = field(default_factory=list)
    openings: list[Row] = field(default_factory=list)
    closings: list[Row] = field(default_factory=list)
    totals: list[Row] = field(default_factory=list)
    continuations: dict[int, list[str]] = field(default_factory=dict)


def read_table(data: bytes, options: TableOptions | None = None) -> Statement:
    """The statement in a table. Raises AmbiguousFile, naming a flag, where the file leaves a doubt."""
    options = options or TableOptions()
    warnings: list[str] = []
    with localcontext(EXACT):
        everything = read_rows(data, options, HEADINGS)
        layout = find_layout(everything, options)
        rows = _sort_rows(layout, warnings)
        figures = [(r.line, layout.cell(r, role)) for r in rows.entries for role in (*_MONEY, "balance")]
        mark = settle_decimal_mark(figures, options.decimal_mark)
        if _ends_with_dated_total(rows.entries, layout, mark):
            rows.totals.append(rows.entries.pop())
        dates = [(row.line, cell) for row in rows.entries for cell in layout.cells(row, "date")]
        order = settle_date_order(dates, options.date_order)
        amounts = signed_amounts(rows.entries, layout, mark, options.positive, warnings)
        preamble = _preamble(everything, layout)
        steps = [
            Step(
                row.line,
                _line(row, layout, amount, order, rows.continuations.get(row.line, []), preamble),
                _optional(row, layout, "balance", mark),
            )
            for row, amount in zip(rows.entries, amounts, strict=True)
        ]
        if options.positive == "out":
            steps = _with_balances_as_held(steps)
        steps = _with_fees(steps, [_optional(row, layout, "fee", mark) for row in rows.entries], warnings)
        _check_totals(rows.totals, layout, amounts, mark, warnings)
        ends = _running_ends(steps, warnings) or _stated_ends(steps, rows, layout, mark, warnings)
    return Statement(
        format="xlsx" if is_workbook(data) else "csv",
        lines=tuple(step.line for step in steps),
        opening_balances=tuple(opening for opening, _ in ends if opening),
        closing_balances=tuple(closing for _, closing in ends if closing),
        warnings=tuple(warnings),
    )


def _sort_rows(layout: Layout, warnings: list[str]) -> _Sorted:
    rows = _Sorted()
    left_out: dict[str, list[int]] = {}
    money = [column for role in _MONEY if (column := layout.column(role)) is not None]
    last_dated = next((r.line for r in reversed(layout.body) if is_date(layout.cell(r, "date"))), None)
    in_summary = False
    for row in layout.body:
        date = layout.cell(row, "date")
        amounts = [row.at(column) for column in money if not is_blank(row.at(column))]
        labels = _labels(row, layout)
        # Headings under the last entry start a summary, which has columns of its own.
        if last_dated and row.line > last_dated and len(HEADINGS.columns(row)) >= 2:
            in_summary = in_summary or not any(map(figure, row.cells))
        if in_summary:
            left_out.setdefault("a summary", []).append(row.line)
        elif fold(date) in NOT_BOOKED or fold(layout.cell(row, "status")) in NOT_BOOKED:
            left_out.setdefault("not booked", []).append(row.line)
        elif labels & (OPENING | CLOSING):
            (rows.openings if labels & OPENING else rows.closings).append(row)
            if amounts and is_date(date):
                left_out.setdefault("balances", []).append(row.line)
        elif is_date(date):
            if layout.header and any(c and not side_of(c) for c in row.cells[len(layout.header.cells) :]):
                check_width(row, layout.header)
            if amounts:
                rows.entries.append(row)
            elif money and len(row.cells) <= min(money) and sum(map(bool, row.cells)) > 1:
                raise UnreadableFile(f"line {row.line}: the row ends before its amount; is the file cut off?")
            else:
                left_out.setdefault("without an amount", []).append(row.line)
        elif says_total(row):
            rows.totals.append(row)
        elif any(map(figure, amounts)) or (not money and any(map(figure, row.cells))):
            fault = f"{quoted(date)} is not a date" if date else "the row has an amount but no date"
            raise UnreadableFile(f"line {row.line}: {fault}; correct the row, or see --date-column")
        elif rows.entries and not date:
            rows.continuations.setdefault(rows.entries[-1].line, []).extend(layout.cells(row, "text"))
    for reason, lines in left_out.items():
        listed = ", ".join(map(str, lines[:10])) + (", ..." if len(lines) > 10 else "")
        warnings.append(f"rows left out as {reason}: {len(lines)} (line {listed})")
    return rows


def _ends_with_dated_total(entries: Sequence[Row], layout: Layout, mark: str) -> bool:
    """Total is also a chain of petrol stations, so the row must really be the sum of those above."""
    if len(entries) < 3 or not says_total(entries[-1]):
        return False
    columns = [[_optional(row, layout, role, mark) or 0 for row in entries] for role in _MONEY]
    return all(sum(values[:-1]) == values[-1] for values in columns)


def _labels(row: Row, layout: Layout) -> set[str]:
    """What may mark a row as a balance. A payee can say anything, so on a dated row only the whole text."""
    if is_date(layout.cell(row, "date")):
        texts = layout.cells(row, "text")
        cells = texts if len(texts) == 1 else []
    else:
        cells = ["closing balance" if fold(cell) in ("balance", "newbalance") else cell for cell in row.cells]
    return {fold(re.sub(r"\s(as of|as at|on|am|per|vom|au|al)?\s*\d[\d./ -]+:?$", "", c)) for c in cells}


def _preamble(rows: Sequence[Row], layout: Layout) -> dict[str, str]:
    """The account and currency from rows such as "Currency:;EUR" above the header."""
    found: dict[str, str] = {}
    for row in rows:
        if layout.header is None or row.line >= layout.header.line:
            break
        label, value, *_ = [*filter(None, row.cells), ""]
        role, _rank = HEADINGS.role_of(label) or ("account" if fold(label) == "iban" else "", 0)
        if role == "account" or (role == "currency" and currency_code(value)):
            found.setdefault(role, value)
    return found


def _currency(row: Row, layout: Layout, fallback: str) -> str:
    columns = [column for role in _MONEY if (column := layout.column(role)) is not None]
    units = [parts.unit for column in columns if (parts := figure(row.at(column))) and parts.unit]
    if unknown := next((unit for unit in units if not names_currency(unit)), None):
        return unknown
    headings = [currency_in_heading(layout.header.at(column)) for column in columns] if layout.header else []
    stated = unicodedata.normalize("NFKC", layout.cell(row, "currency")).rstrip(".")
    codes = map(currency_code, [*units, *headings, stated, fallback])
    return next(filter(None, codes), stated.upper() if stated.isalnum() else "")


def _line(
    row: Row, layout: Layout, amount: Decimal, order: str, more_text: list[str], preamble: dict[str, str]
) -> Line:
    moment = read_date(row.line, layout.cell(row, "date"), order)
    references = layout.cells(row, "reference")
    raw = io.StringIO()
    csv.writer(raw).writerow(row.cells)
    return Line(
        account=layout.cell(row, "account") or preamble.get("account", ""),
        date=moment.date,
        # Spreadsheets add 00:00:00 to dates that never had a time.
        time=moment.time if moment.time and moment.time.time() != dt.time() else None,
        amount=amount,
        currency=_currency(row, layout, preamble.get("currency", "")),
        reference=references[0] if references else "",
        other_references=tuple(references[1:]),
        text=" ".join(" ".join(layout.cells(row, "text") + more_text).split()),
        bank_id=layout.cell(row, "bank_id"),
        kind=layout.cell(row, "kind"),
        raw=raw.getvalue().removesuffix("\r\n"),
    )


def _optional(row: Row, layout: Layout, role: str, mark: str) -> Decimal | None:
    text = layout.cell(row, role)
    if figure(text) is None:
        return None
    value, parts = read_amount(row.line, text, mark)
    return -abs(value) if parts.side == "debit" else value


def _with_balances_as_held(steps: list[Step]) -> list[Step]:
    """A card that lists purchases as positive may also state what is owed as a positive balance."""
    owed = [step._replace(balance=step.balance and -step.balance) for step in steps]
    return min(steps, owed, key=lambda way: sum(len(run.faults) for run in runs(way)))


def _with_fees(steps: list[Step], fees: list[Decimal | None], warnings: list[str]) -> list[Step]:
    """Some banks list a fee that the amount includes and some one on top; only the balance can tell."""
    if not any(fees):
        return steps
    net = [
        step._replace(
            line=replace(step.line, amount=step.line.amount - abs(fee), gross=step.line.amount, fee=abs(fee))
        )
        if fee
        else step
        for step, fee in zip(steps, fees, strict=True)
    ]
    faults_as_listed, faults_net = (sum(len(run.faults) for run in runs(way)) for way in (steps, net))
    if faults_as_listed == faults_net:
        warnings.append("the amounts are taken to include the fee column; no running balance confirms it")
    return net if faults_net < faults_as_listed else steps


def _check_totals(
    totals: Sequence[Row], layout: Layout, amounts: Sequence[Decimal], mark: str, warnings: list[str]
) -> None:
    money_in, money_out = sum(a for a in amounts if a > 0), -sum(a for a in amounts if a < 0)
    sums = {"amount": money_in - money_out, "debit": money_out, "credit": money_in}
    for row in totals[-1:]:
        for role, total in sums.items():
            stated = _optional(row, layout, role, mark)
            if stated is not None and abs(stated) not in (abs(total), money_in, money_out):
                warnings.append(f"line {row.line}: the file's total is {stated:f}, and its rows give {total}")


def _running_ends(steps: Sequence[Step], warnings: list[str]) -> list[tuple[Balance | None, Balance | None]]:
    found = runs(steps)
    warnings.extend(run.faults[0] for run in found if run.faults)
    return [run.ends() for run in found if not run.faults]


def _stated_ends(
    steps: Sequence[Step], rows: _Sorted, layout: Layout, mark: str, warnings: list[str]
) -> list[tuple[Balance | None, Balance | None]]:
    """The balances from a lone "Opening balance" and "Closing balance" row in a file of one account."""
    if len({(step.line.account, step.line.currency) for step in steps}) != 1:
        return []
    line, dates = steps[0].line, [step.line.date for step in steps]

    def balance(found: list[Row], date: dt.date) -> Balance | None:
        values = [_optional(row, layout, role, mark) for row in found for role in ("balance", "amount")]
        amount = next((value for value in values if value is not None), None)
        if amount is None or len(found) > 1:
            return None
        return Balance(account=line.account, currency=line.currency, amount=amount, date=date)

    opening, closing = balance(rows.openings, min(dates)), balance(rows.closings, max(dates))
    if opening and closing:
        expected = opening.amount + sum(step.line.amount for step in steps)
        if expected != closing.amount:
            warnings.append(
                f"the balances do not add up: the file closes at {closing.amount:f}, "
                f"and its opening balance with its rows gives {expected:f}"
            )
    return [(opening, closing)]
