"""Reads and checks a whole journal. Knows nothing of the database."""

import datetime as dt
import hashlib
import json
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal, localcontext

from tallystick.journal.chart import Chart
from tallystick.journal.columns import HEADINGS, find_columns
from tallystick.journal.model import BadRows, Entry, Journal, JournalOptions, Transaction
from tallystick.tabular.amounts import EXACT, figure, is_blank, read_amount, settle_decimal_mark
from tallystick.tabular.currencies import currency_in_heading
from tallystick.tabular.dates import is_date, read_date, settle_date_order
from tallystick.tabular.errors import AmbiguousFile, UnreadableFile, quoted
from tallystick.tabular.grid import read_rows
from tallystick.tabular.headings import check_width
from tallystick.tabular.rows import Row
from tallystick.tabular.words import says_total, side_of

KEY_PREFIX = "import:"
_MAX_ENTRIES = 1000
_MAX_DIGITS = 38
_MONEY = ("amount", "debit", "credit")


def parse_journal(
    data: bytes,
    scales: Mapping[str, int],
    currency: str | None = None,
    options: JournalOptions | None = None,
    *,
    kinds: Mapping[str, str] | None = None,
    commodities: Mapping[str, str] | None = None,
    existing: Mapping[str, str] | None = None,
) -> Journal:
    """The transactions of a journal, in minor units. Raises BadRows with every fault found.

    `scales` maps currency codes to their decimals, `kinds` top segments to kinds, `commodities` signs to
    codes, and `existing` the ledger's accounts to their kinds.
    """
    options = options or JournalOptions()
    chart = Chart(scales, currency, kinds or {}, commodities or {}, existing or {})
    header, body, columns = find_columns(read_rows(data, options, HEADINGS), options)
    body = [row for row in body if not _is_remark(row, columns)]
    figures = ((row.line, row.at(columns.get(role))) for row in body for role in _MONEY)
    mark = settle_decimal_mark(figures, options.decimal_mark)
    order = settle_date_order(((row.line, row.at(columns["date"])) for row in body), options.date_order)
    with localcontext(EXACT):
        return _Reader(header, columns, mark, order, scales, chart).read(body)


def _is_remark(row: Row, columns: Mapping[str, int]) -> bool:
    """A total, or a note under the table: nothing that could be an entry."""
    if is_date(row.at(columns["date"])):
        return False
    account = row.at(columns["account"])
    if says_total(row) and ":" not in account:
        return True
    return sum(map(bool, row.cells)) == 1 and not account and not any(map(figure, row.cells))


@dataclass
class _Draft:
    label: str
    date: dt.date
    rows: list[Row] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)


@dataclass
class _Reader:
    header: Row | None
    columns: Mapping[str, int]
    mark: str
    order: str
    scales: Mapping[str, int]
    chart: Chart

    def read(self, body: Sequence[Row]) -> Journal:
        drafts: dict[tuple[str, dt.date], _Draft] = {}
        faults: list[tuple[int, str]] = []
        told: set[str] = set()
        broken: set[str] = set()
        draft, label, zero_rows = None, "", 0
        for row in body:
            label = self._cell(row, "transaction") or label
            try:
                if self.header:
                    check_width(row, self.header)
                date = self._date(row, label, draft)
                draft = drafts.setdefault((label, date), _Draft(label, date))
                draft.rows.append(row)
                if entry := self._entry(row):
                    draft.entries.append(entry)
                else:
                    zero_rows += 1
            except AmbiguousFile:
                raise
            except UnreadableFile as error:
                broken.add(label)
                # One unknown top segment or currency may be on every row; saying it once is enough.
                if (fault := str(error).partition(": ")[2]) not in told or "--" not in fault:
                    told.add(fault)
                    faults.append((row.line, str(error)))
        for draft in drafts.values():
            if draft.label not in broken and (fault := self._fault(draft)):
                faults.append((draft.rows[0].line, f"line {draft.rows[0].line}: {fault}"))
        if faults:
            raise BadRows(faults)
        seen: Counter[str] = Counter()
        ordered = sorted((draft for draft in drafts.values() if draft.entries), key=lambda draft: draft.date)
        return Journal(
            accounts=tuple(self.chart.accounts.values()),
            transactions=tuple(self._transaction(draft, seen) for draft in ordered),
            zero_rows=zero_rows,
        )

    def _cell(self, row: Row, role: str) -> str:
        return row.at(self.columns.get(role))

    def _date(self, row: Row, label: str, above: _Draft | None) -> dt.date:
        """A transaction's number and date may be written on its first row only."""
        if not label:
            raise UnreadableFile(f"line {row.line}: the row names no transaction")
        if text := self._cell(row, "date"):
            return read_date(row.line, text, self.order).date
        if above is None or above.label != label:
            raise UnreadableFile(f"line {row.line}: the row has no date")
        return above.date

    def _entry(self, row: Row) -> Entry | None:
        amount, unit = self._amount(row)
        if not amount:
            return None
        written = self._cell(row, "currency") or unit or self._heading_currency()
        currency = self.chart.currency(row.line, written)
        if unit and unit != written and unit in self.scales and unit != currency:
            raise UnreadableFile(f"line {row.line}: the amount is in {unit} and the row in {currency}")
        scale = self.scales[currency]
        minor = amount.scaleb(scale)
        if minor != minor.to_integral_value():
            raise UnreadableFile(
                f"line {row.line}: {amount:f} has more decimals than the {scale} of {currency}"
            )
        if abs(minor) >= 10**_MAX_DIGITS:
            raise UnreadableFile(f"line {row.line}: {amount:f} is over {_MAX_DIGITS} digits in minor units")
        return Entry(self.chart.account(row.line, self._cell(row, "account"), currency), int(minor))

    def _heading_currency(self) -> str:
        headings = [self._cell(self.header, role) for role in _MONEY] if self.header else []
        return next(filter(None, map(currency_in_heading, headings)), "")

    def _amount(self, row: Row) -> tuple[Decimal, str]:
        """The row's amount with a debit positive, and the currency written in its cell."""
        read = {
            role: read_amount(row.line, text, self.mark)
            for role in _MONEY
            if not is_blank(text := self._cell(row, role))
        }
        if not any(self._cell(row, role) for role in _MONEY):
            raise UnreadableFile(f"line {row.line}: the row has no amount")
        unit = next((parts.unit for _, parts in read.values() if parts.unit), "")
        debit, credit = (read[role][0] if role in read else Decimal(0) for role in ("debit", "credit"))
        if debit and credit:
            raise UnreadableFile(f"line {row.line}: the row has both a debit and a credit")
        if "amount" not in read:
            return debit - credit, unit
        amount, parts = read["amount"]
        word = self._cell(row, "side")
        if word and not side_of(word):
            raise UnreadableFile(f"line {row.line}: {quoted(word)} is neither debit nor credit")
        if side := parts.side or side_of(word):
            if amount < 0 and side == "debit":
                raise UnreadableFile(f"line {row.line}: {amount:f} is marked as a debit but has a minus")
            amount = abs(amount) if side == "debit" else -abs(amount)
        if (debit or credit) and amount != debit - credit:
            raise UnreadableFile(
                f"line {row.line}: the amount is {amount:f} but debit less credit is {debit - credit:f}"
            )
        return amount, unit

    def _fault(self, draft: _Draft) -> str:
        name = f"transaction {quoted(draft.label)} of {draft.date}"
        if len(draft.entries) > _MAX_ENTRIES:
            return f"too_large: {name} has {len(draft.entries):,} entries, and the limit is {_MAX_ENTRIES:,}"
        sums: Counter[str] = Counter()
        for entry in draft.entries:
            sums[self.chart.accounts[entry.account].currency] += entry.amount
        gaps = [
            f"{'debits' if gap > 0 else 'credits'} are over by "
            f"{Decimal(abs(gap)).scaleb(-self.scales[code]):f} {code}"
            for code, gap in sums.items()
            if gap
        ]
        return f"unbalanced: in {name} {' and '.join(gaps)}" if gaps else ""

    def _texts(self, draft: _Draft, role: str) -> list[str]:
        cells = (self._cell(row, role) for row in draft.rows)
        return list(dict.fromkeys(" ".join(unicodedata.normalize("NFC", c).split()) for c in cells if c))

    def _transaction(self, draft: _Draft, seen: Counter[str]) -> Transaction:
        descriptions, references = self._texts(draft, "description"), self._texts(draft, "reference")
        # Ledgers hold these keys for ever: a change to what is hashed would post every old file again.
        # The file's own number is left out, because it shifts when a transaction is added in the middle.
        content = [draft.date.isoformat(), sorted(descriptions), sorted(references), sorted(draft.entries)]
        digest = hashlib.sha256(json.dumps(content).encode()).hexdigest()[:40]
        seen[digest] += 1
        return Transaction(
            key=f"{KEY_PREFIX}{digest}:{seen[digest]}",
            label=draft.label,
            line=draft.rows[0].line,
            date=draft.date,
            description="; ".join(descriptions),
            reference="; ".join(references),
            comment="; ".join(self._texts(draft, "comment") + self._texts(draft, "entry_comment")),
            entries=tuple(draft.entries),
        )
