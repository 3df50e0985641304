"""The processor time and memory of a PostgreSQL server on this machine."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil

from tallystick.bench.scratch import Scratch
from tallystick.errors import ServerError


class ServerProcesses:
    def __init__(self, scratch: Scratch) -> None:
        # A server elsewhere has process ids too; only one here has this database in a process's title.
        with suppress(psutil.Error):
            backend = psutil.Process(scratch.connection.info.backend_pid)
            if scratch.connection.info.dbname in " ".join(backend.cmdline()):
                self._postmaster = psutil.Process(backend.ppid())
                return
        raise ServerError("the cost suite reads the server's processes, so run it on the server's machine")

    def cpu_seconds(self) -> float:
        """A process that has ended counts in its parent's time, so one that ends meanwhile spoils the sum."""
        while self._postmaster.is_running():
            with suppress(psutil.NoSuchProcess):
                children = self._postmaster.children()
                total = sum(sum(process.cpu_times()[:4]) for process in (self._postmaster, *children))
                if children == self._postmaster.children():
                    return float(total)
        raise ServerError("the server stopped during the benchmark")

    def peak_megabytes(self, work: Callable[[], object]) -> float:
        """How far the processes' own memory rises during `work`. Shared buffers do not count."""
        before = peak = self._private_bytes()
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(work)
            while not running.done():
                peak = max(peak, self._private_bytes())
                time.sleep(0.02)
            running.result()
        return (peak - before) / 1e6

    def _private_bytes(self) -> int:
        total = 0
        for process in self._postmaster.children():
            with suppress(psutil.NoSuchProcess):
                memory = process.memory_info()
                total += memory.rss - getattr(memory, "shared", 0)
        return total
