"""Single calls, a hot account and batches, each against the bare transfer."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from tallystick.bench import workloads
from tallystick.bench.figures import Figure, Run, Target, alternate, compare
from tallystick.bench.scratch import Bench, Scratch, timed

UNIT = "transfers/s"
WRITE_P99_MS = 150
BATCH_ITEMS = 1000


def run(bench: Bench) -> Iterator[Figure]:
    with bench.ledger(bench.sized(10_000)) as scratch:
        single, bare, batched = alternate(
            bench.rounds, pairs(scratch), pairs(scratch, bare=True), batches(scratch)
        )
        target = Target(at_least=0.45, p99_ms=WRITE_P99_MS)
        yield compare(f"random pairs of {scratch.accounts:,} accounts", UNIT, single, bare, target)
        yield compare("batches of 1,000, 2 clients", UNIT, batched, bare, Target(at_least=2.0))

        scratch.settle()
        bare_hot = partial(scratch.pgbench, workloads.transfer(scratch.accounts, bare=True, hot=True))
        hot, bare = alternate(bench.rounds, partial(_pay_merchant, scratch), bare_hot)
        yield compare("all pay one hot account", UNIT, hot, bare, replace(target, at_least=1.5))

    with bench.ledger(50) as scratch:
        single, bare = alternate(bench.rounds, pairs(scratch), pairs(scratch, bare=True))
        yield compare("random pairs of 50 accounts", UNIT, single, bare, replace(target, at_least=0.5))


def pairs(scratch: Scratch, *, bare: bool = False) -> partial[Run]:
    return partial(scratch.pgbench, workloads.transfer(scratch.accounts, bare=bare))


def batches(scratch: Scratch) -> partial[Run]:
    script = workloads.batch(scratch.accounts, BATCH_ITEMS)
    return partial(scratch.pgbench, script, clients=2, items=BATCH_ITEMS)


def _pay_merchant(scratch: Scratch) -> Run:
    """The clock stops only when every entry is chained. Locking the account chains what still waits."""
    payments = scratch.pgbench(workloads.transfer(scratch.accounts, hot=True))
    lock = f"SELECT count(*) FROM ledger.lock_accounts('{{{workloads.MERCHANT}}}')"
    return replace(payments, seconds=payments.seconds + timed(lambda: scratch.value(lock)).seconds)
