"""A balance against a primary-key read, and a page of history."""

from collections.abc import Iterator
from functools import partial

from tallystick.bench import workloads
from tallystick.bench.figures import Figure, Target, alternate, compare
from tallystick.bench.scratch import Bench


def run(bench: Bench) -> Iterator[Figure]:
    with bench.ledger(bench.sized(10_000)) as scratch:
        sides = [
            partial(scratch.pgbench, workloads.balance(scratch.accounts, bare=bare)) for bare in (False, True)
        ]
        ours, bare = alternate(bench.rounds, *sides)
        yield compare("ledger.balance", "reads/s", ours, bare, Target(at_least=0.6, p99_ms=50))

    with bench.ledger(bench.sized(200)) as scratch:
        scratch.load(bench.sized(30_000))
        scratch.settle()
        pages = scratch.pgbench(workloads.history(scratch.accounts, 100))
        target = Target(p99_ms=500)
        yield Figure(
            "history, 100 entries a page", "pages/s", pages.rate, None, None, target, pages.latencies_ms
        )
