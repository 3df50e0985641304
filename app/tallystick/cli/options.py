"""Which database a command works on: --database-url, or else the embedded server in --data-dir.

Put one of `with_ledger`, `with_url` or `with_database` below `@click.command()`. The function then gets the
keyword argument `ledger`, `url` or `database`.
"""

import functools
import os
import shlex
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tallystick.rendering import inert

if TYPE_CHECKING:
    from tallystick import Ledger

Command = Callable[..., Any]

URL_VARIABLE = "TALLYSTICK_DATABASE_URL"
DATA_DIR_VARIABLE = "TALLYSTICK_DATA_DIR"
_GROUP_CHOICE = "tallystick.database"


@dataclass(frozen=True)
class Database:
    """The user's choice, not yet opened. With no `url` it is the embedded server."""

    url: str | None = None
    data_dir: Path | None = None

    @contextmanager
    def open_url(self, *, migrated: bool = True) -> Iterator[str]:
        """Its URL. An embedded server is kept running, and is migrated first; any other is left as it is."""
        if self.url is not None:
            yield self.url
            return
        from tallystick.embedded.shared import data_folder, embedded_database, holds_ledger

        is_new = not holds_ledger(self.data_dir)
        with embedded_database(self.data_dir, migrated=migrated) as url:
            if is_new:
                # After a mistyped folder or a forgotten URL, an empty ledger would pass for the books.
                click.echo(inert(f"Created a new, empty ledger in {data_folder(self.data_dir)}"), err=True)
            yield url

    def command_line(self, arguments: str) -> str:
        """A command to suggest, which works on this database. A URL is left out: it may hold a password."""
        from tallystick.embedded.shared import data_folder

        words = ["tallystick", *arguments.split()]
        if self.url is None and self.data_dir is not None:
            words += ["--data-dir", str(data_folder(self.data_dir))]
        elif self.url not in (None, os.environ.get(URL_VARIABLE)):
            words += ["--database-url", "URL"]
        return inert(shlex.join(words))

    @contextmanager
    def open_ledger(self) -> Iterator["Ledger"]:
        from tallystick import Ledger

        with self.open_url() as url, Ledger(url) as ledger:
            yield ledger


def _add_options(function: Command) -> Command:
    function = click.option(
        "--data-dir",
        type=click.Path(file_okay=False),
        help=f"The embedded server's folder. [env: {DATA_DIR_VARIABLE}; default: ~/.local/share/tallystick]",
    )(function)
    return click.option(
        "--database-url",
        metavar="URL",
        help=f"The PostgreSQL database, if not the embedded one. [env: {URL_VARIABLE}]",
    )(function)


def _from_flags(url: str | None, data_dir: str | None) -> Database | None:
    for flag, value in (("--database-url", url), ("--data-dir", data_dir)):
        if value is not None and not value.strip():
            # Most likely an unset shell variable. Falling back would write to other books than were meant.
            raise click.UsageError(f"{flag} is empty")
    return Database(url, Path(data_dir) if data_dir else None) if url or data_dir else None


def _from_environment() -> Database:
    data_dir = os.environ.get(DATA_DIR_VARIABLE)
    return Database(os.environ.get(URL_VARIABLE) or None, Path(data_dir) if data_dir else None)


def group_database_options(function: Command) -> Command:
    """Accept the options before the command's name too."""

    @functools.wraps(function)
    def remember(database_url: str | None, data_dir: str | None) -> Any:
        click.get_current_context().meta[_GROUP_CHOICE] = _from_flags(database_url, data_dir)
        return function()

    return _add_options(remember)


def _passing(
    name: str, opener: Callable[[Database], AbstractContextManager[Any]], function: Command
) -> Command:
    @functools.wraps(function)
    def command(*args: Any, database_url: str | None, data_dir: str | None, **kwargs: Any) -> Any:
        database = (
            _from_flags(database_url, data_dir)
            or click.get_current_context().meta.get(_GROUP_CHOICE)
            or _from_environment()
        )
        with opener(database) as opened:
            return function(*args, **{name: opened}, **kwargs)

    return _add_options(command)


def with_database(function: Command) -> Command:
    """Pass `database`, for a command that decides itself whether and when to open it."""
    return _passing("database", nullcontext, function)


def with_url(function: Command) -> Command:
    """Pass `url`, good until the command returns."""
    return _passing("url", Database.open_url, function)


def with_ledger(function: Command) -> Command:
    """Pass `ledger`, a client that is closed when the command returns."""
    return _passing("ledger", Database.open_ledger, function)
