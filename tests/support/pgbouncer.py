"""PgBouncer in transaction mode, on loopback."""

import os
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tallystick.embedded import free_port
from tallystick.embedded.host import NOBODY
from tests.support.concurrency import wait_until
from tests.support.programs import require

_SETTINGS = """
[databases]
postgres = host=127.0.0.1 port={server_port}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = scram-sha-256
auth_file = users.txt
pool_mode = transaction
default_pool_size = 2
server_round_robin = 1
server_login_retry = 1
"""


def _listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def pgbouncer(server_port, passwords):
    """Yields its port. Each login gets two server connections, which its clients take in turn."""
    program, port = require("pgbouncer"), free_port()
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        folder = Path(name)
        (folder / "bouncer.ini").write_text(_SETTINGS.format(server_port=server_port, port=port))
        (folder / "users.txt").write_text("".join(f'"{u}" "{p}"\n' for u, p in passwords.items()))
        # PgBouncer refuses to run as root.
        user = NOBODY if os.geteuid() == 0 else None
        if user:
            for path in (folder, *folder.iterdir()):
                os.chown(path, user, user)
        with subprocess.Popen([program, "--quiet", "bouncer.ini"], cwd=folder, user=user) as process:
            try:
                wait_until(lambda: process.poll() is not None or _listening(port), "PgBouncer")
                yield port
            finally:
                process.kill()
