"""ledger.balance_at on an account with a million entries, against one with ten thousand."""

from collections.abc import Iterator
from functools import partial

from tallystick.bench.figures import Figure, Target, alternate, compare
from tallystick.bench.scratch import Bench, Scratch

# Entries that count when they are posted, and entries spread over the last thousand days.
DATINGS = {"as posted": "NULL", "backdated": "now() - interval '1000 days' * (1 - n / {entries}.0)"}


def run(bench: Bench) -> Iterator[Figure]:
    for label, dating in DATINGS.items():
        with bench.ledger() as scratch:
            scripts = [
                _load(scratch, name, bench.sized(n), dating) for name, n in (("a", 10**4), ("b", 10**6))
            ]
            while scratch.value("SELECT ledger.run_due_work()"):
                pass
            scratch.settle()
            small, large = alternate(bench.rounds, *(partial(scratch.pgbench, x, clients=2) for x in scripts))
            target = Target(at_least=0.334)
            yield compare(f"balance_at, 100 times the entries, {label}", "reads/s", large, small, target)


def _load(scratch: Scratch, account: str, entries: int, dating: str) -> str:
    """Fill an account, and return a script that reads it at random moments of its life."""
    for name in (account, f"source:{account}"):
        scratch.value(f"SELECT ledger.create_account('{name}', 'USD', min_balance => NULL)")
    for done in range(0, entries, 5000):
        scratch.value(f"""
            SELECT count(*) FROM ledger.post_batch(atomic => true, items => (
                SELECT jsonb_agg(jsonb_build_object(
                    'key', '{account}' || n, 'debit', 'source:{account}', 'credit', '{account}', 'amount', 1,
                    'effective_at', {dating.format(entries=entries)}))
                FROM generate_series({done}, {min(done + 5000, entries) - 1}) n))""")
    first, last = scratch.value(f"""
        SELECT ARRAY[min(ms), max(ms)]::bigint[]
        FROM ledger.entries, LATERAL (SELECT extract(epoch FROM effective_at) * 1000 AS ms) t
        WHERE account = '{account}'""")
    read = f"SELECT ledger.balance_at('{account}', to_timestamp(:at::float8 / 1000));"
    return f"\\set at random({first}, {last})\n{read}\n"
