"""`tallystick balances`."""

from contextlib import closing

import click

from tallystick import Ledger
from tallystick.cli.money_output import print_money
from tallystick.cli.options import with_ledger
from tallystick.cli.output import format_option
from tallystick.client.values import to_argument

AMOUNTS = ("posted", "held", "incoming", "available")
COLUMNS = ("account", "currency", "kind", "status", *AMOUNTS)
EVERY_ACCOUNT = "SELECT name AS account, * FROM ledger.list_accounts(%s, max_rows => 2147483647)"


@click.command()
@click.argument("branch", required=False)
@format_option
@with_ledger
def command(ledger: Ledger, branch: str | None, format: str) -> None:
    """List accounts with their balances: all of them, or BRANCH and those below it.

    The table shows major units. CSV and JSON give whole minor units, and the currency's scale.
    """
    if branch is not None and not ledger.accounts(branch, max_rows=1):
        raise click.BadParameter("it names no account", param_hint="BRANCH")
    with closing(ledger.stream(EVERY_ACCOUNT, [to_argument("branch", branch)])) as rows:
        print_money(ledger, rows, format, COLUMNS, AMOUNTS)
