"""Stores a small ledger as this version writes it: `python -m tests.release.store`, once for each release.

It runs on PostgreSQL 15, whose dump every supported version loads. The signing key is thrown away.
"""

import gzip
import shutil
import subprocess
import tempfile
from pathlib import Path

import psycopg
import sqlparse

from tallystick.embedded import Cluster
from tallystick.schema import migrate
from tallystick.version import version
from tests.support import DEBIAN_BIN_DIR, TALLYSTICK, cli_environment

HERE = Path(__file__).parent


def store(folder, scratch, url):
    def run(*arguments):
        environment = cli_environment(TALLYSTICK_DATABASE_URL=url)
        subprocess.run([*TALLYSTICK, *map(str, arguments)], cwd=folder, env=environment, check=True)

    migrate(url)
    with psycopg.connect(url, autocommit=True) as connection:
        for statement in sqlparse.split((HERE / "ledger.sql").read_text()):
            connection.execute(statement)
        (sale,) = connection.execute("SELECT id FROM ledger.transactions WHERE key = 'sale'").fetchone()
        run("keygen", scratch / "key")
        shutil.copy(scratch / "key.pub", folder / "key.pub")
        run("checkpoint", "--signing-key", scratch / "key", "-o", "checkpoint.json")
        run("prove", sale, "--against", "checkpoint.json", "--public-key", "key.pub", "-o", "proof.json")
        # Stored unsealed, and with an entry that waits on a hot account.
        connection.execute("SELECT ledger.transfer('late', 'bank', 'wallets:shop', 7)")
    run("export", "-o", "export.jsonl.gz")
    dump = subprocess.run([DEBIAN_BIN_DIR / "pg_dump", url], capture_output=True, check=True).stdout
    (folder / "database.sql.gz").write_bytes(gzip.compress(dump, mtime=0))


if __name__ == "__main__":
    target = HERE / version()
    target.mkdir()
    with (
        tempfile.TemporaryDirectory() as name,
        Cluster(Path(name, "data"), bin_dir=DEBIAN_BIN_DIR) as cluster,
    ):
        store(target, Path(name), cluster.url())
