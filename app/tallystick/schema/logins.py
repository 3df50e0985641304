"""The logins of the HTTP layer and the worker, each a member of one role and no more."""

import psycopg
from psycopg import sql

from tallystick.conninfo import normalize_url

API_LOGIN = "tallystick_api"
WORKER_LOGIN = "tallystick_worker"
ROLE_OF = {API_LOGIN: "ledger_gateway", WORKER_LOGIN: "ledger_worker"}


def ensure_login(url: str, name: str, role: str, password: str | None = None) -> None:
    """Make a login if it is missing, give it the role, and set its password if one is given."""
    login = sql.Identifier(name)
    with psycopg.connect(normalize_url(url)) as connection:
        if not connection.execute("SELECT 1 FROM pg_roles WHERE rolname = %s", [name]).fetchone():
            connection.execute(sql.SQL("CREATE ROLE {} LOGIN").format(login))
        connection.execute(sql.SQL("GRANT {} TO {}").format(sql.Identifier(role), login))
        if password is not None:
            # Hashed here, so that the password itself cannot reach the server's log.
            hashed = connection.pgconn.encrypt_password(password.encode(), name.encode(), b"scram-sha-256")
            connection.execute(sql.SQL("ALTER ROLE {} PASSWORD {}").format(login, hashed.decode()))
