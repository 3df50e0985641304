"""One PostgreSQL data folder and the server on it."""

import fcntl
import os
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

from tallystick.embedded import host
from tallystick.errors import ServerError

SUPERUSER = "postgres"
PATIENCE_SECONDS = 300
_POLL_SECONDS = 0.01
_PASSWORD_FILE = "tallystick.password"
_LOG_LIMIT_BYTES = 16 * 1024 * 1024


def free_port() -> int:
    """A loopback TCP port that nothing listens on just now."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@dataclass(frozen=True)
class _Postmaster:
    """The lines of postmaster.pid."""

    pid: int
    port: int
    socket_dir: str
    listens_on_tcp: bool
    ready: bool


class Cluster:
    """Runs PostgreSQL on `data_dir`, from `bin_dir` or else the embedded programs.

    The server's socket is in a folder that only its owner can enter, and asks for no password. With a `port`
    it also listens on 127.0.0.1, where it does ask. `settings` are passed at each start.

    Every server process inherits a lock on the data folder. So "is it running" is answered by the kernel,
    to any process, and not by a process id that may since have been reused.
    """

    def __init__(
        self,
        data_dir: Path | str,
        *,
        bin_dir: Path | str | None = None,
        settings: Mapping[str, object] | None = None,
        port: int | None = None,
    ) -> None:
        self.data_dir = Path(data_dir).resolve()
        self.bin_dir = Path(bin_dir).resolve() if bin_dir else host.embedded_bin_dir()
        self.settings = dict(settings or {})
        self.port = port
        self.log_path = self.data_dir / "server.log"

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    @property
    def running(self) -> bool:
        if not self.data_dir.is_dir():
            return False
        with _opened(self.data_dir) as folder:
            return not _try_lock(folder, fcntl.LOCK_SH)

    @property
    def pid(self) -> int:
        """The postmaster's process id."""
        return self._running_postmaster().pid

    @property
    def tcp_port(self) -> int | None:
        """The loopback port that the running server listens on, if any."""
        postmaster = self._running_postmaster()
        return postmaster.port if postmaster.listens_on_tcp else None

    @property
    def password(self) -> str:
        """The superuser's password, which TCP connections need."""
        return (self.data_dir / _PASSWORD_FILE).read_text()

    def url(self, database: str = "postgres", *, user: str = SUPERUSER, tcp: bool | None = None) -> str:
        """The server's address: over TCP if the cluster was given a port, else over its private socket."""
        login, path = quote(user, safe=""), quote(database, safe="")
        if self.port is not None if tcp is None else tcp:
            password = f":{self.password}" if user == SUPERUSER else ""
            return f"postgresql://{login}{password}@127.0.0.1:{self.port or self.tcp_port}/{path}"
        postmaster = self._running_postmaster()
        return f"postgresql://{login}@/{path}?host={quote(postmaster.socket_dir)}&port={postmaster.port}"

    def init(self) -> None:
        """Create the data folder unless it exists. It appears whole or not at all."""
        if (self.data_dir / "PG_VERSION").exists():
            return
        if self.data_dir.exists() and any(self.data_dir.iterdir()):
            raise ServerError(f"{self.data_dir} holds files, but no PostgreSQL data")
        self.data_dir.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".initdb-", dir=self.data_dir.parent))
        try:
            password = secrets.token_hex(24)
            # One level down, so that as root the outer folder shuts out others of initdb's account.
            self._initdb(scratch / "work", password)
            draft = scratch / "work" / "data"
            with open(os.open(draft / _PASSWORD_FILE, os.O_WRONLY | os.O_CREAT, 0o600), "w") as file:
                file.write(password)
                file.flush()
                os.fsync(file.fileno())
            if host.is_root():
                host.hand_over(draft, host.spare_user_id())
            draft.rename(self.data_dir)
            with _opened(self.data_dir.parent) as parent:
                os.fsync(parent)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)

    def start(self) -> None:
        """Return once the server accepts connections, first creating or recovering its data if need be."""
        self.init()
        server = None
        for _ in self._wait("start"):
            if server is not None and server.returncode is not None:
                log = self.log_path.read_text(errors="replace").splitlines()
                reasons = [line for line in log[-10:] if "FATAL" in line or "PANIC" in line] or log
                raise ServerError(f"PostgreSQL did not start: {''.join(reasons[-1:])} (see {self.log_path})")
            if server is None:
                with _opened(self.data_dir) as folder:
                    if _try_lock(folder, fcntl.LOCK_EX):
                        server = self._launch(folder)
            postmaster = self._postmaster()
            if postmaster is None or (server is not None and server.pid != postmaster.pid):
                continue
            if postmaster.ready and _answers(postmaster):
                return

    def stop(self) -> None:
        """Shut down cleanly, ending open sessions. Does nothing if the server is not running."""
        self._end(signal.SIGINT)

    def kill(self) -> None:
        """Crash the server: SIGKILL to all its processes, with no checkpoint."""
        if self.running and (postmaster := self._postmaster()):
            with suppress(ProcessLookupError):
                # Stopped first, so that it neither forks nor reacts to its children's deaths.
                os.kill(postmaster.pid, signal.SIGSTOP)
            for child in children(postmaster.pid):
                with suppress(ProcessLookupError):
                    os.kill(child, signal.SIGKILL)
        self._end(signal.SIGKILL)

    def _end(self, how: signal.Signals) -> None:
        postmaster = self._postmaster()
        signalled = False
        for _ in self._wait("stop"):
            if not self.running:
                break
            if not signalled and (postmaster := self._postmaster()):
                signalled = True
                with suppress(ProcessLookupError):
                    os.kill(postmaster.pid, how)
        if postmaster and postmaster.socket_dir:
            with suppress(OSError):
                os.rmdir(postmaster.socket_dir)

    def _initdb(self, scratch: Path, password: str) -> None:
        programs = host.runnable_bin_dir(self.bin_dir)
        (scratch / "data").mkdir(mode=0o700, parents=True)
        (scratch / "password").write_text(password)
        if host.is_root():
            # initdb insists on an account that has a name.
            host.hand_over(scratch, host.NOBODY)
        with _opened(scratch) as folder:
            path = _path_for_server(scratch, folder)
            command = [
                str(programs / "initdb"),
                f"--pgdata={path}/data",
                f"--pwfile={path}/password",
                f"--username={SUPERUSER}",
                "--auth-local=trust",
                "--auth-host=scram-sha-256",
                "--encoding=UTF8",
                "--locale=C",
                "--data-checksums",
            ]
            if (programs / "pg_walsummary").exists():
                # PostgreSQL 17 and later: Unicode case rules that do not depend on the C library.
                command += ["--locale-provider=builtin", "--builtin-locale=C.UTF-8"]
            if self.settings.get("fsync") in ("off", False):
                command.append("--no-sync")
            done = subprocess.run(
                command, capture_output=True, text=True, errors="replace", **_process(folder, host.NOBODY)
            )
        if done.returncode != 0:
            raise ServerError(f"initdb failed: {' '.join(done.stderr.split())}")

    def _launch(self, folder: int) -> subprocess.Popen[bytes]:
        if host.is_root() and self.data_dir.stat().st_uid == 0:
            host.hand_over(self.data_dir, host.spare_user_id())
        owner = self.data_dir.stat().st_uid
        sockets = host.socket_dir(self.data_dir, owner)
        self._clear_stale_locks(sockets)
        settings = {
            "listen_addresses": "127.0.0.1" if self.port else "",
            "port": self.port or 5432,
            "unix_socket_directories": f'"{sockets}"',
            "unix_socket_permissions": "0700",
            **self.settings,
        }
        command = [str(host.runnable_bin_dir(self.bin_dir) / "postgres")]
        command += ["-D", _path_for_server(self.data_dir, folder)]
        command += [f"--{name}={value}" for name, value in settings.items()]
        if self.log_path.exists() and self.log_path.stat().st_size > _LOG_LIMIT_BYTES:
            self.log_path.replace(self.log_path.with_suffix(".log.old"))
        with open(
            os.open(self.log_path, os.O_WRONLY | os.O_CREAT | os.O_APPEND | os.O_NOFOLLOW, 0o600)
        ) as log:
            if host.is_root():
                os.fchown(log.fileno(), owner, owner)
            # In a session of its own: a Ctrl-C meant for one command must not stop a server that others use.
            server = subprocess.Popen(
                command, stdout=log, stderr=log, start_new_session=True, **_process(folder, owner)
            )
        threading.Thread(target=server.wait, daemon=True).start()
        return server

    def _clear_stale_locks(self, sockets: Path) -> None:
        """After a crash the old process id may be a zombie's or a stranger's, and PostgreSQL would balk."""
        postmaster = self._postmaster()
        if postmaster and _answers(postmaster):
            raise ServerError(f"a server that was started by other means is using {self.data_dir}")
        (self.data_dir / "postmaster.pid").unlink(missing_ok=True)
        for leftover in sockets.glob(".s.PGSQL.*"):
            leftover.unlink()

    def _postmaster(self) -> _Postmaster | None:
        try:
            lines = (self.data_dir / "postmaster.pid").read_text(errors="replace").splitlines() + [""] * 8
            ready = lines[7].strip() in ("ready", "standby")
            return _Postmaster(abs(int(lines[0])), int(lines[3]), lines[4], bool(lines[5]), ready)
        except (FileNotFoundError, ValueError):
            return None

    def _running_postmaster(self) -> _Postmaster:
        postmaster = self._postmaster()
        if postmaster is None or not self.running:
            raise ServerError(f"no server is running on {self.data_dir}")
        return postmaster

    def _wait(self, verb: str) -> Iterator[None]:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline:
            yield
            time.sleep(_POLL_SECONDS)
        raise ServerError(f"PostgreSQL did not {verb} in {PATIENCE_SECONDS} seconds (see {self.log_path})")


@contextmanager
def _opened(folder: Path) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _try_lock(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _answers(postmaster: _Postmaster) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        return probe.connect_ex(f"{postmaster.socket_dir}/.s.PGSQL.{postmaster.port}") == 0


def _path_for_server(folder: Path, descriptor: int) -> str:
    if host.is_root() and not host.open_to_all(folder.parent):
        return f"/proc/self/fd/{descriptor}"
    return str(folder)


def _process(folder: int, user_id: int) -> dict[str, Any]:
    """How to spawn a server program: holding the folder open, deaf to PG* variables, and never as root."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PG", "LC_"))}
    options: dict[str, Any] = {
        "cwd": "/",
        "env": {**environment, "LC_ALL": "C", "TZ": "UTC"},
        "pass_fds": [folder],
        "stdin": subprocess.DEVNULL,
    }
    if host.is_root():
        options.update(user=user_id, group=user_id, extra_groups=[])
    return options


def children(parent: int) -> list[int]:
    """Each backend leads a process group of its own, so a signal to the postmaster's group misses them."""
    children = []
    for status in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            if int(status.read_bytes().rpartition(b")")[2].split()[1]) == parent:
                children.append(int(status.parent.name))
    return children
