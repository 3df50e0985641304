"""What the server spends on a ledger of 200,000 accounts and two million transfers, for planning capacity."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from statistics import median

import psycopg

from tallystick.bench import workloads
from tallystick.bench.audit import verify
from tallystick.bench.figures import Figure, Run, alternate
from tallystick.bench.posting import batches, pairs
from tallystick.bench.scratch import Bench, Scratch, timed
from tallystick.bench.server_processes import ServerProcesses
from tallystick.bench.storage import WAL

CPU_UNIT = "CPU µs each"


def run(bench: Bench) -> Iterator[Figure]:
    # Starting 20 connections counts too, so the runs are longer than usual.
    with replace(bench, seconds=bench.seconds * 3).ledger(bench.sized(200_000)) as scratch:
        server = ServerProcesses(scratch)
        peaks = []
        # Sorts take all the memory they may have at about a million transfers, and spill from there.
        for transfers in (800_000, 1_000_000):
            scratch.load(bench.sized(transfers))
            scratch.settle()
            with psycopg.connect(scratch.url, autocommit=True) as fresh:
                peaks.append(server.peak_megabytes(partial(verify, replace(scratch, connection=fresh))))
        small, large = peaks
        yield Figure(
            "verify's memory, twice the history", "MB", large, small, large / small if small else None
        )
        yield from _processor_time(bench, scratch, server)
        for name, compression in (("", "off"), (", compressed", "pglz")):
            written = _wal_after_checkpoint(scratch, bench.sized(500), compression)
            yield Figure(f"WAL just after a checkpoint{name}", "bytes/transfer", written)


def _processor_time(bench: Bench, scratch: Scratch, server: ServerProcesses) -> Iterator[Figure]:
    def metered(side: Callable[[], Run]) -> Callable[[], Run]:
        return partial(timed, lambda: side().count, server.cpu_seconds)

    reads = (
        partial(scratch.pgbench, workloads.balance(scratch.accounts, bare=bare)) for bare in (False, True)
    )
    sides = (pairs(scratch), pairs(scratch, bare=True), batches(scratch), *reads)
    single, bare, batched, balance, key_read = map(
        _microseconds_each, alternate(bench.rounds, *map(metered, sides))
    )
    yield Figure("a transfer", CPU_UNIT, single, bare, single / bare)
    yield Figure("a transfer in a batch", CPU_UNIT, batched, bare, batched / bare)
    yield Figure("a balance", CPU_UNIT, balance, key_read, balance / key_read)

    scratch.settle()
    scratch.load(bench.sized(200_000))
    upkeep = timed(scratch.settle, server.cpu_seconds)
    yield Figure("sealing and vacuuming a transfer", CPU_UNIT, _microseconds_each([upkeep]))


def _microseconds_each(runs: list[Run]) -> float:
    return median(1e6 * run.seconds / run.count for run in runs)


def _wal_after_checkpoint(scratch: Scratch, transfers: int, compression: str) -> float:
    """A page is logged whole on its first change after a checkpoint, which on a large ledger is most."""
    scratch.settle()
    scratch.connection.execute(f"SET wal_compression = {compression}")
    scratch.connection.execute("CHECKPOINT")
    before = scratch.value(WAL)
    for _ in range(transfers):
        scratch.load(1)
    return int(scratch.value(WAL) - before) / transfers
