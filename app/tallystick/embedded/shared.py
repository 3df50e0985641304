"""The embedded ledger of a data folder, shared by every command that names that folder.

The first command to arrive starts the server and the last to leave stops it. Each holds a shared lock on
users.lock meanwhile, which the kernel releases if it is killed. turn.lock orders arrivals and departures.
"""

import fcntl
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

import psycopg

from tallystick.embedded.cluster import Cluster
from tallystick.errors import ServerError
from tallystick.schema import migrate

DATABASE = "tallystick"
_CLUSTER_FOLDER = "postgres"
# Postings touch index pages all over; each checkpoint makes PostgreSQL log every one of them whole again.
SETTINGS = {
    "max_connections": 200,
    "shared_buffers": "1GB",
    "max_wal_size": "4GB",
    "checkpoint_timeout": "15min",
}


def default_data_dir() -> Path:
    """One place for each user, so that the books do not depend on the working directory."""
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "tallystick"


def data_folder(data_dir: Path | str | None) -> Path:
    return Path(data_dir or default_data_dir()).expanduser().resolve()


def holds_ledger(data_dir: Path | str | None) -> bool:
    return os.path.isdir(data_folder(data_dir) / _CLUSTER_FOLDER)


@contextmanager
def embedded_database(data_dir: Path | str | None = None, *, migrated: bool = True) -> Iterator[str]:
    """The URL of the embedded ledger, good until the block ends."""
    with embedded_server(data_dir, migrated=migrated) as cluster:
        yield cluster.url(DATABASE, tcp=False)


@contextmanager
def embedded_server(
    data_dir: Path | str | None = None, *, port: int | None = None, migrated: bool = True
) -> Iterator[Cluster]:
    """The running server of a data folder, with the ledger installed unless `migrated` is false."""
    folder = data_folder(data_dir)
    cluster = Cluster(folder / _CLUSTER_FOLDER, port=port, settings=SETTINGS)
    with ExitStack() as stack:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            turn = stack.enter_context(open(folder / "turn.lock", "a", opener=_private))
            users = stack.enter_context(open(folder / "users.lock", "a", opener=_private))
            stack.callback(_leave, cluster, turn, users)
            fcntl.flock(turn, fcntl.LOCK_EX)
            fcntl.flock(users, fcntl.LOCK_SH)
            cluster.start()
        except OSError as error:
            raise ServerError(f"cannot use the data folder {folder}: {error}") from error
        if port is not None and cluster.tcp_port != port:
            raise ServerError(f"the server of {folder} is already running, and not on port {port}")
        _create_database(cluster)
        fcntl.flock(turn, fcntl.LOCK_UN)
        if migrated:
            migrate(cluster.url(DATABASE, tcp=False))
        yield cluster


def _private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)


def _create_database(cluster: Cluster) -> None:
    with psycopg.connect(cluster.url(tcp=False), autocommit=True) as connection:
        if not connection.execute("SELECT 1 FROM pg_database WHERE datname = %s", [DATABASE]).fetchone():
            connection.execute(f"CREATE DATABASE {DATABASE}")


def _leave(cluster: Cluster, turn: IO[str], users: IO[str]) -> None:
    fcntl.flock(turn, fcntl.LOCK_EX)
    fcntl.flock(users, fcntl.LOCK_UN)
    try:
        fcntl.flock(users, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return
    cluster.stop()
