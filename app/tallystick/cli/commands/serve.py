"""`tallystick serve`."""

import os
import socket
import tempfile
from collections.abc import Callable
from typing import Any

import click

from tallystick.cli.options import Command, Database, with_database

DEFAULT_PORT = 8000
_COUNT = click.IntRange(1)
_SECONDS = click.FloatRange(0.001, 86400)


def setting(flag: str, name: str | None = None, **details: Any) -> Callable[[Command], Command]:
    """An option that can also be given as TALLYSTICK_<FLAG>."""
    variable = "TALLYSTICK_" + flag.partition("/")[0].lstrip("-").replace("-", "_").upper()
    names = (flag, name) if name else (flag,)
    return click.option(*names, envvar=variable, show_envvar=True, show_default=True, **details)


host_option = setting("--host", default="127.0.0.1", help="The address that the HTTP layer listens on.")
port_option = setting("--port", type=click.IntRange(1, 65535), default=DEFAULT_PORT, help="Its port.")


@click.command()
@host_option
@port_option
@setting("--workers", type=_COUNT, help="Processes. One a core, up to four, unless given.")
@setting("--threads", type=_COUNT, default=256, help="Requests in flight, per process.")
@setting("--read-pool", "read_pool_size", type=_COUNT, default=8, help="Connections for reads, per process.")
@setting("--write-pool", "write_pool_size", type=_COUNT, default=8, help="Connections for writes, likewise.")
@setting("--pool-timeout", "pool_timeout_seconds", type=_SECONDS, default=3, help="Wait for a connection.")
@setting("--timeout", "statement_timeout_seconds", type=_SECONDS, default=5, help="For locks and statements.")
@setting(
    "--report-timeout", "report_timeout_seconds", type=_SECONDS, default=120, help="For reports, verify."
)
@setting(
    "--rate-limit", type=click.FloatRange(0, 1e6), default=0, help="Requests a second per key; 0 is off."
)
@setting("--rate-burst", type=click.IntRange(1, 10**6), help="Requests at once. One second's, unless given.")
@setting("--replica-url", metavar="URL", help="A standby, for reads that allow staleness.")
@setting("--redis-url", metavar="URL", help="Shares rate limits between machines, and caches balances.")
@setting(
    "--prepared-statements/--no-prepared-statements", default=True, help="Off for PgBouncer before 1.21."
)
@setting("--access-log/--no-access-log", default=True, help="A line of JSON per request, on standard error.")
@with_database
def command(database: Database, host: str, port: int, workers: int | None, **options: Any) -> None:
    """Serve the HTTP API and the console until SIGTERM or Ctrl-C."""
    require_free(host, port)
    with database.open_url() as url, tempfile.TemporaryDirectory(prefix="tallystick-metrics-") as folder:
        # prometheus_client looks for this folder when it is first imported.
        os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
        from tallystick.http import Settings, create_app
        from tallystick.http.server import run

        settings = Settings(url, **options)
        app = create_app(settings)
        run(
            lambda: app,
            host=host,
            port=port,
            workers=workers,
            threads=settings.threads,
            quiet=not settings.access_log,
        )


def require_free(host: str, port: int) -> None:
    """gunicorn would try for five seconds, and then say it less plainly."""
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise click.ClickException(f"cannot listen on {host} port {port}: {reason}; see --port") from None
