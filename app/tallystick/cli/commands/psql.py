"""`tallystick psql`."""

import os
import signal
import subprocess

import click
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from tallystick.cli.options import with_url
from tallystick.conninfo import normalize_url
from tallystick.embedded import embedded_bin_dir


@click.command(context_settings={"ignore_unknown_options": True, "help_option_names": ["--help"]})
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED)
@with_url
def command(url: str, arguments: tuple[str, ...]) -> None:
    """Open psql on the ledger. Other ARGUMENTS go to psql, as in: psql -c 'TABLE ledger.accounts'."""
    settings = conninfo_to_dict(normalize_url(url))
    environment = dict(os.environ)
    if password := settings.pop("password", None):
        # Any user can read a command line.
        environment["PGPASSWORD"] = str(password)
    program = [str(embedded_bin_dir() / "psql"), "--dbname", make_conninfo("", **settings), *arguments]
    # Ctrl-C is psql's, to cancel a query. A handler, unlike SIG_IGN, is not inherited.
    signal.signal(signal.SIGINT, lambda number, frame: None)
    raise SystemExit(subprocess.run(program, env=environment).returncode)
