"""Whether each row of a bank's table is money in or money out."""

from collections.abc import Sequence
from decimal import Decimal

from tallystick.statements.table_columns import Layout
from tallystick.statements.table_words import CARD_HEADINGS, CARD_REPAYMENT, PURCHASE
from tallystick.tabular.amounts import is_blank, read_amount
from tallystick.tabular.errors import AmbiguousFile, UnreadableFile, quoted
from tallystick.tabular.headings import fold
from tallystick.tabular.rows import Row
from tallystick.tabular.words import side_of


def signed_amounts(
    rows: Sequence[Row], layout: Layout, mark: str, positive: str | None, warnings: list[str]
) -> list[Decimal]:
    """Each row's amount, with money in positive."""
    if positive not in (None, "in", "out"):
        raise UnreadableFile(f"--positive is in or out, not {quoted(str(positive))}")
    if "amount" in layout.columns:
        return _from_one_column(rows, layout, mark, positive, warnings)
    debits, credits = (_one_side(rows, layout, role, mark, warnings) for role in ("debit", "credit"))
    return [credit - debit for debit, credit in zip(debits, credits, strict=True)]


def _one_side(
    rows: Sequence[Row], layout: Layout, role: str, mark: str, warnings: list[str]
) -> list[Decimal]:
    """Banks write a debit column with or without minus signs; a value against the habit is a reversal."""
    cells = [(row.line, layout.cell(row, role)) for row in rows]
    values = [Decimal(0) if is_blank(text) else read_amount(line, text, mark)[0] for line, text in cells]
    if role == "credit" and "debit" not in layout.columns:
        # The only column of money is the signed amount, whatever it is called.
        return values
    if sum(value < 0 for value in values) > sum(value > 0 for value in values):
        values = [-value for value in values]
    if odd := next((cell for cell, value in zip(cells, values, strict=True) if value < 0), None):
        warnings.append(
            f"line {odd[0]}: {quoted(odd[1])} has the opposite sign to other values of the {role} column; "
            f"such values are read as reversals of a {role}"
        )
    return values


def _from_one_column(
    rows: Sequence[Row], layout: Layout, mark: str, positive: str | None, warnings: list[str]
) -> list[Decimal]:
    read = [read_amount(row.line, layout.cell(row, "amount"), mark) for row in rows]
    has_minus = any(value < 0 for value, _ in read)
    # Where the amounts carry signs, a DEBIT or CREDIT beside them is only a label.
    sides = [
        parts.side or ("" if has_minus else side_of(layout.cell(row, "direction")))
        for row, (_, parts) in zip(rows, read, strict=True)
    ]
    bare = [
        row
        for row, side, (value, parts) in zip(rows, sides, read, strict=True)
        if value and not side and not parts.sign
    ]
    if positive is None and bare and not has_minus:
        has_plus = any(parts.sign == "+" for _, parts in read)
        positive = _meaning_of_bare(bare, layout, set(sides) - {""}, has_plus, warnings)
    if positive is None and bare and has_minus:
        _ask_if_card(bare, [row for row, (value, _) in zip(rows, read, strict=True) if value < 0], layout)
    amounts = []
    for side, (value, parts) in zip(sides, read, strict=True):
        if side:
            amounts.append(abs(value) if side == "credit" else -abs(value))
        else:
            amounts.append(-value if positive == "out" and (has_minus or parts.sign != "+") else value)
    return amounts


def _ask_if_card(bare: Sequence[Row], negative: Sequence[Row], layout: Layout) -> None:
    """Many card issuers write from their own side: purchases are positive and repayments negative."""

    def is_spending(row: Row) -> bool:
        labels = layout.cells(row, "kind") + layout.cells(row, "direction")
        return any(side_of(label) == "debit" or fold(label) in PURCHASE for label in labels)

    repaid = next((row for row in negative if any(CARD_REPAYMENT.search(fold(c)) for c in row.cells)), None)
    names_card = layout.header and CARD_HEADINGS & set(map(fold, layout.header.cells))
    labelled = sum(map(is_spending, bare)) * 2 > len(bare) and not any(map(is_spending, negative))
    if labelled or (repaid and len(bare) >= len(negative)) or (names_card and len(bare) > len(negative)):
        raise AmbiguousFile(
            f"line {bare[0].line}: {quoted(layout.cell(bare[0], 'amount'))} may be money in or a purchase: "
            "the file looks like a card statement that lists purchases as positive",
            "--positive",
            ("in", "out"),
        )


def _meaning_of_bare(
    bare: Sequence[Row], layout: Layout, sides: set[str], has_plus: bool, warnings: list[str]
) -> str:
    """A file that marks only its credits leaves its debits bare, and the other way round."""
    labelled = next((row for row in bare if any(_says_debit(cell) for cell in row.cells)), None)
    first = labelled or bare[0]
    said = f"line {first.line}: {quoted(layout.cell(first, 'amount'))} has no sign"
    if "direction" in layout.columns and (word := layout.cell(first, "direction")):
        raise UnreadableFile(f"{said}, and {quoted(word)} is not a known word for debit or credit")
    if len(sides) == 1:
        return "out" if sides == {"credit"} else "in"
    if sides or has_plus or labelled:
        raise AmbiguousFile(f"{said} and may be money in or money out", "--positive", ("in", "out"))
    warnings.append("no amount has a sign, so all are read as money in; --positive out says otherwise")
    return "in"


def _says_debit(cell: str) -> bool:
    return len(cell) > 3 and side_of(cell) == "debit"
