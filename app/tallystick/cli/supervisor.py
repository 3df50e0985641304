"""Keeps the processes of `tallystick up` running until it is told to stop."""

import ctypes
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Self

import click

GRACE_SECONDS = 30
RESTART_PAUSE_SECONDS = 1
# A child that ends this soon after its first start is set up wrongly, and would only do so again.
START_UP_SECONDS = 10
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_PR_SET_PDEATHSIG = 1


class Supervisor:
    """Runs named child processes, starts again those that die, and ends them all on leaving its block."""

    def __init__(self, commands: Mapping[str, Sequence[str]], environment: Mapping[str, str]) -> None:
        self._commands = commands
        self._environment = environment
        self._children: dict[str, subprocess.Popen[bytes]] = {}
        self._started_at = time.monotonic()
        self._stopping = False

    def __enter__(self) -> Self:
        # The handlers stay to the end, so that a second Ctrl-C cannot cut the shutdown short.
        for number in _STOP_SIGNALS:
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, self._request_stop)
        for name in self._commands:
            self._spawn(name)
        return self

    def __exit__(self, *exception: object) -> None:
        for child in self._children.values():
            child.terminate()
        for child in self._children.values():
            try:
                child.wait(GRACE_SECONDS)
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()

    def all_running(self) -> bool:
        return all(child.poll() is None for child in self._children.values())

    def watch(self, tend: Callable[[], None]) -> None:
        """Return on Ctrl-C, SIGTERM or SIGHUP. `tend` looks after anything else, a few times a second."""
        while not self._stopping:
            tend()
            for name, child in self._children.items():
                if child.poll() is None or self._stopping:
                    continue
                if child.returncode > 0 and time.monotonic() - self._started_at < START_UP_SECONDS:
                    raise click.ClickException(f"the {name} could not start (status {child.returncode})")
                click.echo(f"The {name} ended with status {child.returncode}; starting it again.", err=True)
                time.sleep(RESTART_PAUSE_SECONDS)
                self._spawn(name)
            time.sleep(0.2)

    def _spawn(self, name: str) -> None:
        # In a session of its own a child misses the terminal's Ctrl-C, on which gunicorn drops its requests.
        self._children[name] = subprocess.Popen(
            self._commands[name],
            env=self._environment,
            stdin=subprocess.DEVNULL,
            preexec_fn=_end_with_parent,
            start_new_session=True,
        )

    def _request_stop(self, number: int, frame: object) -> None:
        self._stopping = True


def _end_with_parent() -> None:
    """The children of a killed supervisor would otherwise keep their port from the next one."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))
