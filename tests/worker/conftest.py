import base64
import subprocess
import threading
from contextlib import ExitStack

import pytest

from tallystick.worker.config import load_config
from tallystick.worker.service import run_worker
from tests.support import TALLYSTICK, cli_environment, in_background
from tests.support.receivers import HttpReceiver

BRISK = "[worker]\nseal_seconds = 0.05\nchore_seconds = 0.1\nschedule_seconds = 0.05\n"


@pytest.fixture
def secret(monkeypatch):
    """A signing secret, which is also in the variable HOOK_SECRET."""
    value = "whsec_" + base64.b64encode(bytes(range(100, 132))).decode()
    monkeypatch.setenv("HOOK_SECRET", value)
    return value


@pytest.fixture
def config_file(tmp_path, monkeypatch):
    for name in ("ARCHIVE", "SIGNING_KEY", "PUBLIC_KEY"):
        monkeypatch.delenv(f"TALLYSTICK_{name}", raising=False)

    def config_file(text):
        path = tmp_path / f"worker{len(list(tmp_path.glob('*.toml')))}.toml"
        path.write_text(text, "utf-8")
        return path

    return config_file


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def receiver(stack):
    return lambda *args, **options: stack.enter_context(HttpReceiver(*args, **options))


@pytest.fixture
def webhook(secret):
    kind = 'type = "webhook"\nsecret = { env = "HOOK_SECRET" }'
    return lambda name, url, more="": f'[destinations.{name}]\n{kind}\nurl = "{url}"\n{more}\n'


@pytest.fixture
def worker_url(login_url):
    return login_url("ledger_worker")


@pytest.fixture
def start_worker(worker_url, config_file, stack):
    """Runs a worker in this process, as a login with no other role. Returns the function that stops it."""

    def start(text=""):
        stopping = threading.Event()
        running = in_background(run_worker, worker_url, load_config(config_file(BRISK + text)), stopping)

        def stop():
            stopping.set()
            running.result()

        workers.callback(stop)
        return stop

    with ExitStack() as workers:
        yield start


@pytest.fixture
def spawn_worker(worker_url, config_file, tmp_path, stack):
    """Runs `tallystick worker` as a process. All of them write to worker.log."""
    processes = []

    def spawn(text=None, url=worker_url):
        path = None if text is None else config_file(BRISK + text)
        environment = cli_environment(TALLYSTICK_DATABASE_URL=url, TALLYSTICK_WORKER_CONFIG=path)
        with (tmp_path / "worker.log").open("ab") as log:
            processes.append(subprocess.Popen([*TALLYSTICK, "worker"], env=environment, stderr=log))
        return processes[-1]

    yield spawn
    for process in processes:
        process.kill()
        process.wait()


@pytest.fixture
def books(ledger):
    """A ledger with a bank, and 1,000 in Alice's wallet."""
    ledger.call("create_account", name="bank", currency="USD", kind="asset")
    ledger.call("create_account", name="wallets:alice", currency="USD")
    ledger.call("transfer", key="opening", debit="bank", credit="wallets:alice", amount=1000)
    return ledger
