"""What a transfer costs on disk and in WAL, with a 36-character key, its indexes and the sealed log."""

from collections.abc import Iterator

from tallystick.bench.figures import Figure, Target
from tallystick.bench.posting import pairs
from tallystick.bench.scratch import Bench

SIZE = "SELECT pg_database_size(current_database())"
WAL = "SELECT pg_current_wal_insert_lsn() - '0/0'"
OPEN_ACCOUNTS = """
    SELECT count(*) FROM generate_series(1, {count}) n, ledger.create_account('wallets:' || n, 'USD')"""


def run(bench: Bench) -> Iterator[Figure]:
    with bench.ledger(bench.sized(10_000)) as scratch:
        size, wal = scratch.value(SIZE), scratch.value(WAL)
        transfers = 0
        while transfers < bench.sized(100_000):
            transfers += pairs(scratch)().count
            scratch.settle()
        grown, written = scratch.value(SIZE) - size, int(scratch.value(WAL) - wal)
        yield Figure("storage", "bytes/transfer", grown / transfers, target=Target(at_most=740))
        yield Figure("WAL, sealing and vacuum included", "bytes/transfer", written / transfers)

    with bench.ledger() as scratch:
        size, accounts = scratch.value(SIZE), bench.sized(50_000)
        scratch.value(OPEN_ACCOUNTS.format(count=accounts))
        scratch.settle()
        yield Figure("storage of an empty account", "bytes/account", (scratch.value(SIZE) - size) / accounts)
