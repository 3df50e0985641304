"""The HTTP layer under test: in this process, or as `tallystick serve`."""

import subprocess
import uuid
from contextlib import contextmanager

import psycopg
import requests

from tallystick.embedded import free_port
from tallystick.http import Settings, close_app, create_app
from tests.support.concurrency import PATIENCE_SECONDS, wait_until
from tests.support.programs import TALLYSTICK, cli_environment


class Caller:
    """Sends requests to an application with one API key."""

    def __init__(self, app, secret):
        self.app, self.secret = app, secret

    def request(self, method, path, headers=None, **options):
        headers = {"Authorization": f"Bearer {self.secret}", **(headers or {})}
        return self.app.test_client().open(path, method=method, headers=headers, **options)

    def get(self, path, **query):
        return self.request("GET", path, **({"query_string": query} if query else {}))

    def post(self, path, body=None, /, key=None, **options):
        """Each call has a new Idempotency-Key unless it is given one."""
        headers = {"Idempotency-Key": key or uuid.uuid4().hex}
        return self.request("POST", path, headers, **({} if body is None else {"json": body}), **options)


@contextmanager
def application(url, **settings):
    app = create_app(Settings(url, **{"access_log": False, **settings}))
    try:
        yield app
    finally:
        close_app(app)


def answers(url):
    try:
        return requests.get(url, timeout=PATIENCE_SECONDS).ok
    except requests.ConnectionError:
        return False


@contextmanager
def serving(database_url, *flags, stderr=subprocess.DEVNULL):
    """Yields the process of `tallystick serve` and its address, once it is ready."""
    port = free_port()
    address = f"http://127.0.0.1:{port}"
    command = [*TALLYSTICK, "serve", "--port", str(port), *flags]
    environment = cli_environment(TALLYSTICK_DATABASE_URL=database_url)
    with subprocess.Popen(command, env=environment, stderr=stderr) as process:
        try:
            wait_until(lambda: process.poll() is not None or answers(f"{address}/readyz"), "the server")
            assert process.poll() is None, "the server ended"
            yield process, address
        finally:
            process.terminate()


def waiting_for_lock(url):
    """Whether any session of this database waits for a lock."""
    with psycopg.connect(url) as connection:
        statement = (
            "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
        )
        return connection.execute(statement).fetchone() is not None
