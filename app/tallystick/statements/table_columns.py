"""Which column of a bank's table is which: by flag, then by heading, then by what the cells prove."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise, permutations

from tallystick.statements.table_options import TableOptions
from tallystick.statements.table_words import HEADINGS, NET
from tallystick.tabular.amounts import figure, is_blank, read_amount, settle_decimal_mark
from tallystick.tabular.currencies import CODES, currency_in_heading, names_currency
from tallystick.tabular.dates import is_date, readings
from tallystick.tabular.errors import AmbiguousFile, UnreadableFile
from tallystick.tabular.headings import (
    HEADER_SEARCH_ROWS,
    describe_columns,
    fold,
    split_at_header,
    stated_column,
)
from tallystick.tabular.rows import Row
from tallystick.tabular.words import side_of

_MONEY = ("amount", "debit", "credit")
_FLAGGED = ("date", *_MONEY, "direction", "balance", "currency", "account", "reference", "text")
_SAMPLE_ROWS = 2000


@dataclass(frozen=True)
class Layout:
    header: Row | None
    body: Sequence[Row]
    columns: dict[str, list[int]]
    """Each role's columns, best first."""

    def column(self, role: str) -> int | None:
        return next(iter(self.columns.get(role, ())), None)

    def cell(self, row: Row, role: str) -> str:
        return row.at(self.column(role))

    def cells(self, row: Row, role: str) -> list[str]:
        return list(dict.fromkeys(filter(None, map(row.at, self.columns.get(role, ())))))


def find_layout(rows: Sequence[Row], options: TableOptions) -> Layout:
    header, body = split_at_header(rows, options.header_row, _is_header)
    if header is None and options.header_row is None:
        header, body = _split_at_first_entry(rows)
    width = max(len(row.cells) for row in [*body[:_SAMPLE_ROWS], header or rows[0]])
    stated = {
        role: [stated_column(f"--{role}-column", name, header, width)]
        for role in _FLAGGED
        if (name := getattr(options, f"{role}_column"))
    }
    named = {
        role: free
        for role, found in HEADINGS.columns(header).items()
        if (free := [column for column in found if [column] not in stated.values()])
        and not (role in _MONEY and stated.keys() & _MONEY and (role == "amount" or "amount" in stated))
    }
    layout = Layout(header, body, named | stated)
    if not body:
        return layout
    _choose_date(layout, width)
    sample = [row for row in body[:_SAMPLE_ROWS] if is_date(layout.cell(row, "date"))]
    if sample:
        _drop_misnamed(layout, sample, stated)
        _choose_money(layout, sample, width, options)
        _choose_the_rest(layout, sample, width)
    return layout


def _is_header(row: Row) -> bool:
    roles = HEADINGS.columns(row).keys()
    return "date" in roles and bool(roles & _MONEY) and not _is_entry(row)


def _is_entry(row: Row) -> bool:
    return any(map(readings, row.cells)) and any(figure(cell) and not readings(cell) for cell in row.cells)


def _split_at_first_entry(rows: Sequence[Row]) -> tuple[Row | None, Sequence[Row]]:
    """With no heading that is known, the table starts at the first entry laid out like most others."""
    entries = [row for row in rows[:HEADER_SEARCH_ROWS] if _is_entry(row)]
    if not entries:
        raise UnreadableFile(
            f"line {rows[0].line}: no row holds both a date and an amount; if this is a statement, "
            "--separator, --header-row, --date-column and --amount-column say how to read it"
        )
    width = Counter(len(row.cells) for row in entries).most_common(1)[0][0]
    first = next(row for row in entries if len(row.cells) == width)
    for row in reversed(rows[: rows.index(first)]):
        words = [cell for cell in row.cells if cell]
        if len(words) >= max(2, sum(map(bool, first.cells)) - 1) and not any(map(figure, words)):
            return split_at_header(rows, row.line, _is_header)
    return None, rows


def _choose_date(layout: Layout, width: int) -> None:
    rows = layout.body[:_SAMPLE_ROWS]
    if named := layout.columns.get("date"):
        named.sort(key=lambda column: not any(is_date(row.at(column)) for row in rows))
        return
    counts = [sum(bool(readings(row.at(column))) for row in rows) for column in range(width)]
    dated = [column for column, count in enumerate(counts) if count * 2 > max(counts)]
    if not dated:
        raise AmbiguousFile(f"line {rows[0].line}: no column holds dates", "--date-column")
    layout.columns["date"] = dated
    if odd := next((row for row in rows if len({row.at(column) for column in dated} - {""}) > 1), None):
        doubt = f"line {odd.line}: columns {describe_columns(dated, odd)} may each be the booking date"
        raise AmbiguousFile(doubt, "--date-column", [str(column + 1) for column in dated])


def _filled(rows: Sequence[Row], column: int) -> list[str]:
    return [row.at(column) for row in rows if not is_blank(row.at(column))]


def _has_number(cell: str) -> bool:
    return bool(figure(cell)) or (any(map(str.isdigit, cell)) and not readings(cell))


def _drop_misnamed(layout: Layout, sample: Sequence[Row], stated: dict[str, list[int]]) -> None:
    """Some names mean two things: "Valuta" is a currency or a value date, "Valor" an amount or a date."""
    for role in (*_MONEY, "balance", "fee", "currency", "direction"):
        if role in stated or role not in layout.columns:
            continue
        fits = {"currency": lambda cell: not readings(cell), "direction": side_of}.get(role, _has_number)
        kept = [c for c in layout.columns[role] if not (cells := _filled(sample, c)) or any(map(fits, cells))]
        layout.columns[role] = sorted(kept, key=lambda column: not _filled(sample, column))
        if not kept:
            del layout.columns[role]


def _choose_money(layout: Layout, sample: Sequence[Row], width: int, options: TableOptions) -> None:
    columns = layout.columns
    paired = "debit" in columns and "credit" in columns
    if "amount" in columns:
        _choose_among_amounts(layout, sample)
        if layout.header and fold(layout.cell(layout.header, "amount")) in NET:
            columns.pop("fee", None)
        signed = any((parts := figure(cell)) and parts.sign for cell in _filled(sample, columns["amount"][0]))
        split = paired and any(_filled(sample, columns[role][0]) for role in ("debit", "credit"))
        for role in ("amount",) if split and not signed else ("debit", "credit"):
            columns.pop(role, None)
    elif not columns.keys() & _MONEY:
        columns.update(_infer_money(layout, sample, width, options))
    elif not paired:
        known, missing = ("debit", "credit") if "debit" in columns else ("credit", "debit")
        others = _numeric_columns(layout, sample, width)
        partners = [other for other in others if _take_turns(sample, columns[known][0], other)]
        if len(partners) == 1:
            columns[missing] = partners
        elif choices := partners or ([] if options.debit_column or options.credit_column else others):
            doubt = f"line {sample[0].line}: no heading names the {missing} column"
            raise AmbiguousFile(doubt, f"--{missing}-column", [str(column + 1) for column in choices])


def _take_turns(sample: Sequence[Row], one: int, other: int) -> bool:
    """Whether each row has an amount in exactly one of two columns, as debits and credits do."""

    def moves(cell: str) -> bool:
        return bool((parts := figure(cell)) and parts.digits.strip("0.,"))

    turns = {(moves(row.at(one)), moves(row.at(other))) for row in sample} - {(False, False)}
    return turns == {(True, False), (False, True)}


def _choose_among_amounts(layout: Layout, sample: Sequence[Row]) -> None:
    """Of "Amount" and "Amount in EUR", the second is in the account's currency."""
    header, found = layout.header, layout.columns["amount"]
    if header is None or len(found) == 1:
        return
    level = [c for c in found if HEADINGS.role_of(header.at(c)) == HEADINGS.role_of(header.at(found[0]))]
    level = [column for column in level if currency_in_heading(header.at(column))] or level
    if any(len({row.at(column) for column in level}) > 1 for row in sample):
        doubt = f"line {header.line}: columns {describe_columns(level, header)} may each be the amount"
        raise AmbiguousFile(doubt, "--amount-column", [str(column + 1) for column in level])
    layout.columns["amount"] = level


def _free_columns(layout: Layout, width: int) -> list[int]:
    taken = {column for found in layout.columns.values() for column in found}
    return [column for column in range(width) if column not in taken]


def _numeric_columns(layout: Layout, sample: Sequence[Row], width: int) -> list[int]:
    """Columns of amounts. Bare whole numbers beside them are cheque and account numbers."""
    numeric, money = [], []
    for column in _free_columns(layout, width):
        cells = _filled(sample, column)
        figures = [f for f in map(figure, cells) if f and (not f.unit or names_currency(f.unit))]
        if len(figures) * 2 > len(cells):
            numeric.append(column)
            if any(f.sign or f.unit or f.side or set(f.digits) & set(".,") for f in figures):
                money.append(column)
    return money or numeric


def _infer_money(
    layout: Layout, sample: Sequence[Row], width: int, options: TableOptions
) -> dict[str, list[int]]:
    found = _numeric_columns(layout, sample, width)
    if len(found) == 1:
        return {"amount": found}
    balances = layout.columns.get("balance", [])[:1]
    if 2 <= len(found) <= 6 and len(sample) >= 3:
        cells = [(row.line, row.at(column)) for row in sample for column in found + balances]
        mark = settle_decimal_mark(cells, options.decimal_mark)
        values = {column: [_value(row, column, mark) for row in sample] for column in found + balances}
        if len(proven := _proven_by_balance(values)) == 1:
            return proven[0]
    if not found:
        raise AmbiguousFile(f"line {sample[0].line}: no column holds amounts", "--amount-column")
    if len(found) == 2 and _take_turns(sample, *found):
        doubt = (
            f"line {sample[0].line}: of columns {describe_columns(found, sample[0])}, either may be money out"
        )
        raise AmbiguousFile(doubt, "--debit-column", [str(column + 1) for column in found])
    doubt = (
        f"line {sample[0].line}: columns {describe_columns(found, sample[0])} may each be the amount "
        "(if money out and money in have a column each, give --debit-column and --credit-column)"
    )
    raise AmbiguousFile(doubt, "--amount-column", [str(column + 1) for column in found])


def _value(row: Row, column: int, mark: str) -> Decimal:
    return read_amount(row.line, row.at(column), mark)[0] if figure(row.at(column)) else Decimal(0)


def _proven_by_balance(values: dict[int, list[Decimal]]) -> list[dict[str, list[int]]]:
    """The readings under which one column is the running balance of the others, down the file or up it."""

    def runs(moves: list[Decimal], balance: int) -> bool:
        steps = list(zip(moves, values[balance], strict=True))
        return any(moves) and any(
            all(before + move == after for (_, before), (move, after) in pairwise(ordered))
            for ordered in (steps, steps[::-1])
        )

    pairs = [
        {"debit": [debit], "credit": [credit], "balance": [balance]}
        for debit, credit, balance in permutations(values, 3)
        if not any(d and c for d, c in zip(values[debit], values[credit], strict=True))
        and runs([abs(c) - abs(d) for d, c in zip(values[debit], values[credit], strict=True)], balance)
    ]
    return pairs or [
        {"amount": [amount], "balance": [balance]}
        for amount, balance in permutations(values, 2)
        if runs(values[amount], balance)
    ]


def _choose_the_rest(layout: Layout, sample: Sequence[Row], width: int) -> None:
    columns = layout.columns
    for column in _free_columns(layout, width) + columns.get("kind", []):
        cells = [row.at(column) for row in sample if row.at(column)]
        if len(cells) == len(sample) and {fold(c).upper() for c in cells} <= CODES and layout.header is None:
            columns.setdefault("currency", [column])
        # A column that is mostly empty counts only when it holds the CR or DR of the amount beside it.
        elif (len(cells) == len(sample) and all(map(side_of, cells))) or (
            cells and set(map(fold, cells)) <= {"cr", "dr"}
        ):
            columns.setdefault("direction", [column])
    if "text" not in columns:
        columns["text"] = [
            column
            for column in _free_columns(layout, width)
            if any(not figure(cell) and not readings(cell) for cell in _filled(sample, column))
        ]
