"""The answers that settle how a bank's table is read. They are saved with a source as JSON."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

from tallystick.tabular.errors import UnreadableFile, quoted
from tallystick.tabular.options import Dialect


@dataclass(frozen=True, kw_only=True)
class TableOptions(Dialect):
    """Each field is the flag of the same name. A column is a heading, or a number from 1."""

    date_column: str | None = None
    amount_column: str | None = None
    debit_column: str | None = None
    credit_column: str | None = None
    direction_column: str | None = None
    balance_column: str | None = None
    currency_column: str | None = None
    account_column: str | None = None
    reference_column: str | None = None
    text_column: str | None = None
    positive: str | None = None
    """in or out: what an amount without a minus, CR or DR is."""

    def to_json(self) -> dict[str, Any]:
        """The answers that were given."""
        return {name: value for name, value in asdict(self).items() if value is not None}

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> Self:
        """The options from saved JSON or a form's fields, where an empty value is no answer."""
        known = {field.name for field in fields(cls)}
        if unknown := sorted(saved.keys() - known):
            raise UnreadableFile(f"{quoted(unknown[0])} is not a table option")
        given: dict[str, Any] = {name: str(value) for name, value in saved.items() if value not in (None, "")}
        if "header_row" in given:
            if not given["header_row"].isdecimal():
                raise UnreadableFile(f"--header-row is a line number, not {quoted(given['header_row'])}")
            given["header_row"] = int(given["header_row"])
        return cls(**given)
