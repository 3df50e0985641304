"""pg_dump and pg_restore, onto a new server that has nothing but the roles."""

import psycopg
import pytest

from tallystick import Ledger
from tallystick.schema import migrate
from tests.faults.installation import Site, rounds, run
from tests.faults.judge import acknowledged, complaints, judge, stored
from tests.faults.load import Load, SqlClient
from tests.support import DEBIAN_BIN_DIR, require

_LOG = "SELECT position, hash FROM ledger.log_status"


def restore(cluster, dump, database):
    with psycopg.connect(cluster.url(), autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {database}")
    run(cluster, "pg_restore", "--single-transaction", dump, database=database)
    return cluster.url(database)


@pytest.mark.parametrize("bin_dir", [None, DEBIAN_BIN_DIR], ids=["18-to-18", "15-to-18"])
def test_a_dump_restores_to_a_sound_ledger_that_goes_on_and_remembers_its_keys(bin_dir, tmp_path):
    if bin_dir:
        require(str(bin_dir / "pg_dump"))
    dump, roles = tmp_path / "ledger.dump", tmp_path / "roles.sql"
    with Site(tmp_path, bin_dir=bin_dir) as site:
        site.install()
        site.open(http=False)
        target = site.cluster(tmp_path / "target")
        target.start()
        run(site.primary, "pg_dumpall", "--roles-only", "--no-role-passwords", "--file", roles)
        # The one statement that fails is CREATE ROLE postgres.
        run(target, "psql", "--no-psqlrc", "--file", roles)

        for number in rounds():
            with site.trial() as load:
                earlier = load.answers.copy()
                run(site.primary, "pg_dump", "--format=custom", "--file", dump)
                load.advance(8)
            url = restore(target, dump, f"taken_under_load_{number}")
            with psycopg.connect(url) as connection:
                assert acknowledged(earlier) <= stored(connection) <= acknowledged(load.answers)
            # What came after the dump is missing, which shows that the judge can tell.
            kinds = {complaint.partition(":")[0] for complaint in complaints(url, load.answers)}
            assert kinds == {"acknowledged but lost", "wrong balance"}

        run(site.primary, "pg_dump", "--format=custom", "--file", dump)
        url = restore(target, dump, "taken_at_rest")
        assert not migrate(url).code_installed
        with Ledger(url) as ledger:
            assert [tuple(row.values()) for row in ledger.query(_LOG)] == site.sql(_LOG)
            key, old = next((k, a) for k, a in load.answers.items() if a.function == "transfer" and a.id)
            receipt = ledger.transfer(key, old.debit, old.credit, old.amount)
            assert (receipt.id, receipt.replayed) == (old.id, True)
            with Load(lambda: [SqlClient(ledger)] * 3).running() as later:
                ledger.run_due_work()
        judge(url, load.answers | later.answers)
