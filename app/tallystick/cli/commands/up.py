"""`tallystick up`."""

import os
import shlex
from contextlib import ExitStack

import click
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from tallystick.cli.options import URL_VARIABLE, Database, with_database
from tallystick.cli.output import inert
from tallystick.cli.supervisor import Supervisor
from tallystick.conninfo import normalize_url
from tallystick.embedded import DATABASE, Cluster, embedded_server
from tallystick.schema import migrate


@click.command()
@click.option(
    "--postgres-port",
    type=click.IntRange(1, 65535),
    help="Have the embedded PostgreSQL also listen on this port of 127.0.0.1, with a password.",
)
@with_database
def command(database: Database, postgres_port: int | None) -> None:
    """Run the ledger on this machine until Ctrl-C. Its data is kept between runs."""
    if database.url is not None and postgres_port is not None:
        raise click.UsageError("--postgres-port is for the embedded server, but a database URL is set")
    with ExitStack() as stack:
        cluster = None
        if database.url is None:
            cluster = stack.enter_context(embedded_server(database.data_dir, port=postgres_port))
            url = cluster.url(DATABASE, tcp=False)
            directions = _embedded_directions(cluster, database)
        else:
            url = database.url
            migrate(url)
            directions = _outside_directions(url)
        services: dict[str, list[str]] = {}
        supervisor = stack.enter_context(Supervisor(services, {**os.environ, URL_VARIABLE: url}))
        click.echo("Tallystick is up.\n")
        for label, text in directions.items():
            click.echo(f"  {label:<10}{inert(text)}")
        click.echo("\nPress Ctrl-C to stop.")
        supervisor.watch(lambda: _revive(cluster))
    click.echo("Stopped.")


def _embedded_directions(cluster: Cluster, database: Database) -> dict[str, str]:
    folder = str(cluster.data_dir.parent)
    directions = {"Data": folder, "Database": cluster.url(DATABASE, tcp=False)}
    if cluster.port is not None:
        directions["Over TCP"] = cluster.url(DATABASE, tcp=True)
    flags = ["--data-dir", folder] if database.data_dir else []
    return {**directions, "Shell": shlex.join(["tallystick", "psql", *flags])}


def _outside_directions(url: str) -> dict[str, str]:
    settings = conninfo_to_dict(normalize_url(url))
    public = {name: settings.get(name) for name in ("host", "port", "dbname", "user")}
    return {"Database": make_conninfo("", **public)}


def _revive(cluster: Cluster | None) -> None:
    if cluster is not None and not cluster.running:
        click.echo("PostgreSQL ended unexpectedly; starting it again.", err=True)
        cluster.start()
