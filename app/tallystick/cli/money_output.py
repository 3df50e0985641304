"""Prints rows that hold money: major units in a table, exact minor units with their scale otherwise."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from tallystick.amounts import format_amount
from tallystick.cli.output import print_rows

if TYPE_CHECKING:
    from tallystick import Ledger


def scales_of(ledger: "Ledger") -> dict[str, int]:
    return {currency.code: currency.scale for currency in ledger.currencies()}


def print_money(
    ledger: "Ledger", rows: Iterable[Any], format: str, columns: Sequence[str], amounts: Sequence[str]
) -> None:
    """`amounts` names the columns that are minor units of each row's `currency`."""
    scales = scales_of(ledger)

    def shape(row: Any) -> dict[str, Any]:
        values = dict(row) if isinstance(row, Mapping) else dataclasses.asdict(row)
        if values["currency"] not in scales:
            scales.update(scales_of(ledger))
        scale = values["scale"] = scales[values["currency"]]
        if format == "table":
            values.update({name: format_amount(values[name], scale) for name in amounts})
        return values

    print_rows(map(shape, rows), format, columns if format == "table" else [*columns, "scale"])
