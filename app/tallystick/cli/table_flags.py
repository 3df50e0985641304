"""The flags that settle how a table is read, shared by every command that reads one."""

import functools
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import click

from tallystick.statements.table_options import TableOptions
from tallystick.tabular.dates import ORDERS
from tallystick.tabular.options import Dialect

Command = Callable[..., Any]

_FLAGS: dict[str, dict[str, Any]] = {
    "encoding": {"metavar": "NAME", "help": "Text encoding, such as utf-8 or cp1252."},
    "separator": {"metavar": "CHAR", "help": "One character, or comma, semicolon, tab or pipe."},
    "decimal_mark": {"metavar": "[point|comma]", "help": "The mark before the decimals."},
    "date_order": {"type": click.Choice(ORDERS, case_sensitive=False), "help": "The order within a date."},
    "header_row": {
        "type": click.IntRange(min=0),
        "metavar": "LINE",
        "help": "The header's line; 0 for none.",
    },
    "sheet": {"metavar": "NAME", "help": "The sheet of an xlsx workbook."},
    "positive": {
        "type": click.Choice(["in", "out"]),
        "help": "Whether unsigned amounts are money in or out.",
    },
}


def flags_for(options: type[Dialect], argument: str) -> Callable[[Command], Command]:
    """Adds a flag for each field of `options`; the command receives them as one value named `argument`."""
    names = [field.name for field in fields(options)]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gathered(*args: Any, **kwargs: Any) -> Any:
            kwargs[argument] = options(**{name: kwargs.pop(name) for name in names})
            return command(*args, **kwargs)

        for name in reversed(names):
            column = {"metavar": "COLUMN", "help": f"Heading or number of the {name.replace('_', ' ')}."}
            click.option(f"--{name.replace('_', '-')}", **_FLAGS.get(name, column))(gathered)
        return gathered

    return decorate


table_flags = flags_for(TableOptions, "table_options")
"""The flags of a bank's table. The command receives `table_options: TableOptions`."""
