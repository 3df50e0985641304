"""`tallystick logins`."""

import os

import click

from tallystick.cli.options import with_url
from tallystick.cli.output import inert
from tallystick.schema.logins import API_LOGIN, ROLE_OF, WORKER_LOGIN, ensure_login


@click.command()
@click.option("--api", default=API_LOGIN, show_default=True, help="The name of the HTTP layer's login.")
@click.option("--worker", default=WORKER_LOGIN, show_default=True, help="The name of the worker's login.")
@with_url
def command(url: str, api: str, worker: str) -> None:
    """Make the least-privilege logins of `serve` and `worker`, or change their passwords.

    The passwords are read from TALLYSTICK_API_PASSWORD and TALLYSTICK_WORKER_PASSWORD.
    """
    wanted = [
        (api, ROLE_OF[API_LOGIN], _password("TALLYSTICK_API_PASSWORD")),
        (worker, ROLE_OF[WORKER_LOGIN], _password("TALLYSTICK_WORKER_PASSWORD")),
    ]
    if api == worker:
        raise click.UsageError("--api and --worker must differ")
    for name, role, password in wanted:
        ensure_login(url, name, role, password)
        click.echo(f"{inert(name)} logs in as a member of {role}")


def _password(variable: str) -> str:
    if not os.environ.get(variable):
        raise click.UsageError(f"set {variable}; there is no default password")
    return os.environ[variable]
