"""`tallystick bench`."""

import importlib
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from tallystick.bench import SUITES
from tallystick.bench.scratch import Bench
from tallystick.cli.options import Database, with_database
from tallystick.cli.output import format_option, print_rows
from tallystick.embedded import default_data_dir, embedded_database


@click.command()
@click.argument("suites", nargs=-1, type=click.Choice([*SUITES, "all"]))
@click.option(
    "--seconds", type=click.IntRange(1, 600), default=3, show_default=True, help="Length of one run."
)
@click.option(
    "--rounds", type=click.IntRange(1, 100), default=3, show_default=True, help="Runs of each side."
)
@click.option(
    "--scale",
    type=click.FloatRange(0.001, 1),
    default=1,
    help="Shrink the data sets, for a quick look. Targets are meant for full size.",
)
@format_option
@with_database
def command(
    database: Database, suites: tuple[str, ...], seconds: int, rounds: int, scale: float, format: str
) -> None:
    """Measure the ledger against bare PostgreSQL, in scratch databases.

    With no SUITES it runs all but cost, growth, balance-at and reconcile, which load millions of rows.
    """
    chosen = [
        name for name, usual in SUITES.items() if name in suites or "all" in suites or (usual and not suites)
    ]
    rows = []
    with _server(database) as url:
        for name in chosen:
            click.echo(f"Measuring: {name}", err=True)
            suite = importlib.import_module(f"tallystick.bench.{name.replace('-', '_')}")
            rows += [figure.row() for figure in suite.run(Bench(url, seconds, rounds, scale))]
    print_rows(rows, format)


@contextmanager
def _server(database: Database) -> Iterator[str]:
    """The user's server, or a throwaway one beside their data. In /tmp, fsync may cost nothing."""
    if database.url is not None:
        yield database.url
        return
    home = (database.data_dir or default_data_dir()).expanduser()
    home.mkdir(mode=0o700, parents=True, exist_ok=True)
    with (
        tempfile.TemporaryDirectory(prefix="bench-", dir=home) as folder,
        embedded_database(Path(folder), migrated=False) as url,
    ):
        yield url
