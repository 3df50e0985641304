"""`tallystick up`."""

import os
import socket
import sys
import time
from contextlib import ExitStack, suppress

import click
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from tallystick.cli.commands.serve import host_option, port_option, require_free
from tallystick.cli.options import URL_VARIABLE, Database, with_database
from tallystick.cli.output import inert
from tallystick.cli.supervisor import Supervisor
from tallystick.client import Ledger
from tallystick.conninfo import normalize_url
from tallystick.embedded import DATABASE, Cluster, embedded_server
from tallystick.schema import migrate
from tallystick.schema.logins import API_LOGIN, ROLE_OF, WORKER_LOGIN, ensure_login

FIRST_KEY = "admin"
_START_SECONDS = 60
_TALLYSTICK = [sys.executable, "-m", "tallystick"]


@click.command()
@host_option
@port_option
@click.option(
    "--postgres-port",
    type=click.IntRange(1, 65535),
    help="Have the embedded PostgreSQL also listen on this port of 127.0.0.1, with a password.",
)
@with_database
def command(database: Database, host: str, port: int, postgres_port: int | None) -> None:
    """Run the ledger, its HTTP layer and its worker until Ctrl-C. Its data is kept between runs."""
    if database.url is not None and postgres_port is not None:
        raise click.UsageError("--postgres-port is for the embedded server, but a database URL is set")
    require_free(host, port)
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
        services = {
            "HTTP layer": [
                *_TALLYSTICK,
                "serve",
                "--host",
                host,
                "--port",
                str(port),
                *_login(cluster, API_LOGIN),
            ],
            "worker": [*_TALLYSTICK, "worker", "--quiet", *_login(cluster, WORKER_LOGIN)],
        }
        # A line per request would scroll the directions away.
        environment = {"TALLYSTICK_ACCESS_LOG": "false", **os.environ, URL_VARIABLE: url}
        supervisor = stack.enter_context(Supervisor(services, environment))
        _announce(database, directions, _await_http(host, port, supervisor), _first_key(url))
        supervisor.watch(lambda: _revive(cluster))
    click.echo("Stopped.")


def _login(cluster: Cluster | None, name: str) -> list[str]:
    """The flags that put a service under its own login. On another server, the one URL is all there is."""
    if cluster is None:
        return []
    # It has no password, so it works only through the private socket.
    ensure_login(cluster.url(DATABASE, tcp=False), name, ROLE_OF[name])
    return ["--database-url", cluster.url(DATABASE, user=name, tcp=False)]


def _await_http(host: str, port: int, supervisor: Supervisor) -> str:
    """The HTTP layer's address, once it listens."""
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    deadline = time.monotonic() + _START_SECONDS
    while time.monotonic() < deadline and supervisor.all_running():
        with suppress(OSError), socket.create_connection((host, port), timeout=1):
            return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        time.sleep(0.05)
    raise click.ClickException("the HTTP layer did not start")


def _first_key(url: str) -> str | None:
    with Ledger(url) as ledger:
        return None if ledger.api_keys() else ledger.create_api_key(FIRST_KEY, "admin").secret


def _announce(database: Database, directions: dict[str, str], address: str, secret: str | None) -> None:
    click.echo("Tallystick is up.\n")
    curl = f'curl -H "Authorization: Bearer $KEY" {address}/v1/accounts'
    links = {"Console": f"{address}/console/", "API docs": f"{address}/docs", "HTTP": curl}
    for label, text in (directions | links).items():
        click.echo(f"  {label:<10}{inert(text)}")
    if secret:
        click.echo(f"\nThis admin key is shown only once:\n\n  export KEY={secret}")
    else:
        click.echo(f"\nFor another API key: {database.command_line('keys create NAME --role admin')}")
    click.echo("\nPress Ctrl-C to stop.")


def _embedded_directions(cluster: Cluster, database: Database) -> dict[str, str]:
    directions = {"Data": str(cluster.data_dir.parent), "Database": cluster.url(DATABASE, tcp=False)}
    if cluster.port is not None:
        directions["Over TCP"] = cluster.url(DATABASE, tcp=True)
    return {**directions, "Shell": database.command_line("psql")}


def _outside_directions(url: str) -> dict[str, str]:
    settings = conninfo_to_dict(normalize_url(url))
    public = {name: settings.get(name) for name in ("host", "port", "dbname", "user")}
    return {"Database": make_conninfo("", **public)}


def _revive(cluster: Cluster | None) -> None:
    if cluster is not None and not cluster.running:
        click.echo("PostgreSQL ended unexpectedly; starting it again.", err=True)
        cluster.start()
