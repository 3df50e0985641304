"""`tallystick keys`."""

import re
from datetime import UTC, datetime, timedelta

import click

from tallystick.cli.options import with_ledger
from tallystick.cli.output import format_option, inert, print_rows
from tallystick.client import Ledger
from tallystick.client.keys import KEY_ROLES

_COLUMNS = ("name", "role", "debit_branches", "read_branches", "created_at", "expires_at", "revoked_at")
_UNITS = {"m": "minutes", "h": "hours", "d": "days"}


def _expiry(context: click.Context, option: click.Parameter, text: str | None) -> datetime | None:
    if text is None:
        return None
    try:
        if span := re.fullmatch(r"([0-9]+)([mhd])", text):
            return datetime.now(UTC) + timedelta(**{_UNITS[span[2]]: int(span[1])})
        moment = datetime.fromisoformat(text)
    except (ValueError, OverflowError):
        raise click.BadParameter("write a span such as 90d or 12h, or a time such as 2030-01-31") from None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


@click.group()
def command() -> None:
    """Make, list and revoke the API keys of the HTTP layer."""


@command.command()
@click.argument("name")
@click.option("--role", type=click.Choice(KEY_ROLES), required=True)
@click.option("--expires", metavar="WHEN", callback=_expiry, help="90d, 12h, 30m, or a date or time (UTC).")
@click.option("--debit", metavar="BRANCH", multiple=True, help="Debit only this branch. Repeatable.")
@click.option("--read", metavar="BRANCH", multiple=True, help="Read only this branch. Repeatable.")
@with_ledger
def create(
    ledger: Ledger,
    name: str,
    role: str,
    expires: datetime | None,
    debit: tuple[str, ...],
    read: tuple[str, ...],
) -> None:
    """Make a key and print its secret, which cannot be shown again."""
    click.echo(ledger.create_api_key(name, role, expires, debit or None, read or None).secret)
    for branch in dict.fromkeys((*debit, *read)):
        if not ledger.accounts(branch, max_rows=1):
            click.echo(inert(f'Warning: no account is named "{branch}" or lies below it yet.'), err=True)


@command.command("list")
@format_option
@with_ledger
def list_keys(ledger: Ledger, format: str) -> None:
    """List the keys, without their secrets."""
    print_rows(ledger.api_keys(), format, _COLUMNS)


@command.command()
@click.argument("name")
@click.option("--reason", help="For the administrative log.")
@with_ledger
def revoke(ledger: Ledger, name: str, reason: str | None) -> None:
    """End a key for good."""
    click.echo(f"Revoked {inert(ledger.revoke_api_key(name, reason).name)}")
