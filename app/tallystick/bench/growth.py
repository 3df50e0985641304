"""Posting and reading with five million entries of history, against half a million."""

from collections.abc import Iterator
from functools import partial

from tallystick.bench import workloads
from tallystick.bench.figures import Figure, Target, alternate, compare
from tallystick.bench.scratch import Bench


def run(bench: Bench) -> Iterator[Figure]:
    accounts = bench.sized(10_000)
    with bench.ledger(accounts) as small, bench.ledger(accounts) as large:
        for scratch, transfers in ((large, 2_500_000), (small, 250_000)):
            scratch.load(bench.sized(transfers))
            scratch.settle()
        # Reads go first, while the sizes are as loaded. A page of 20 is full on both sides.
        for name, unit, script, p99_ms in (
            ("ledger.balance", "reads/s", workloads.balance(accounts), 50),
            ("history", "pages/s", workloads.history(accounts, 20), 500),
            ("random pairs", "transfers/s", workloads.transfer(accounts), 150),
        ):
            # Loading one ledger pushed the other's pages out of the shared buffers.
            for scratch in (large, small):
                scratch.pgbench(script)
            long, short = alternate(
                bench.rounds, partial(large.pgbench, script), partial(small.pgbench, script)
            )
            target = Target(at_least=0.8, p99_ms=p99_ms)
            yield compare(f"{name}, ten times the history", unit, long, short, target)
