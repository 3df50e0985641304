"""The `tallystick` command."""

import importlib
import logging
import pkgutil
import signal
import threading
from typing import Any

import click
import psycopg

from tallystick.cli import commands
from tallystick.cli.options import group_database_options
from tallystick.cli.output import inert
from tallystick.errors import LedgerError, NotInstalled, from_database
from tallystick.version import version

# An undefined table, function or role.
_UNDEFINED = ("42P01", "42883", "42704")


class _Commands(click.Group):
    """Imports a command's module only when it is asked for, and reports failures in one line."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(_modules())

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        module = _modules().get(cmd_name)
        if module is None:
            return None
        command: click.Command = importlib.import_module(f"{commands.__name__}.{module}").command
        command.name = cmd_name
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            # click ends quietly when a reader such as `head` has had enough.
            raise
        except psycopg.Error as error:
            raise click.ClickException(_explained(from_database(error))) from error
        except (LedgerError, OSError) as error:
            raise click.ClickException(_explained(error)) from error


def _explained(error: Exception) -> str:
    # A command's SQL is fixed, so a part of the ledger that it cannot find is no slip of the user's.
    if type(error) is LedgerError and error.sqlstate in _UNDEFINED and "ledger" in error.message:
        error = NotInstalled(f"{error.message}; run `tallystick migrate`")
    return inert(str(error))


def _modules() -> dict[str, str]:
    names = (module.name for module in pkgutil.iter_modules(commands.__path__))
    return {name.rstrip("_").replace("_", "-"): name for name in names if not name.startswith("_")}


def _exit_on_signal(number: int, frame: object) -> None:
    raise SystemExit(128 + number)


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(version())
@group_database_options
def main() -> None:
    """A double-entry money ledger that lives inside PostgreSQL."""
    # The pool logs each broken connection, which the failing call reports anyway.
    logging.getLogger("psycopg").addHandler(logging.NullHandler())
    if threading.current_thread() is threading.main_thread():
        # Unwinding, rather than dying on the spot, stops an embedded server that this command started.
        for number in (signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, _exit_on_signal)
