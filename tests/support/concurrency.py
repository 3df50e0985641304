"""Races and scripted interleavings."""

import threading
import time
from concurrent.futures import Future

import psycopg

# Only a hung test waits this long.
PATIENCE_SECONDS = 120


def in_background(work, *args, **kwargs):
    """Start `work` on a thread and return its Future."""
    future = Future()

    def run():
        try:
            future.set_result(work(*args, **kwargs))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def run_together(count, work, *, return_exceptions=False):
    """Release `work(index)` on `count` threads at once, and return the results in order."""
    barrier = threading.Barrier(count)

    def run(index):
        barrier.wait(PATIENCE_SECONDS)
        return work(index)

    futures = [in_background(run, index) for index in range(count)]
    errors = [future.exception(PATIENCE_SECONDS) for future in futures]
    return [
        error if error is not None and return_exceptions else future.result()
        for future, error in zip(futures, errors, strict=True)
    ]


def wait_until(condition, what="the condition"):
    """Poll until `condition()` is true, and return its value."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.01)
    return value


def wait_until_blocked(connection):
    """Return once `connection`, busy on another thread, is waiting for a lock."""
    info = connection.info
    with psycopg.connect(info.dsn, password=info.password or None, autocommit=True) as observer:
        wait_until(
            lambda: observer.execute("SELECT pg_blocking_pids(%s)", [info.backend_pid]).fetchone()[0],
            "the connection to block",
        )
