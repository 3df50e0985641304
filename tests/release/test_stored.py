"""What each release stored opens whole in this version."""

import gzip
from pathlib import Path

import pytest

from tallystick import Ledger
from tallystick.schema import migrate

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/database.sql.gz"))
BALANCES = {
    "bank": (100007, 200),
    "custody": (10**30, 0),
    "escrow:USD": (3000, 3000),
    "fees": (30, 0),
    "wallets:ether": (10**30, 0),
    "wallets:shop": (1007, 200),
    "wallets:yen": (3000, 0),
    "wallets:爱丽丝": (93970, 400),
}


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


def test_a_release_is_stored():
    assert RELEASES


def assert_whole(cli, url, release):
    against = ["--against", release / "checkpoint.json", "--public-key", release / "key.pub"]
    cli("verify", *against, "--database-url", url, check=True)
    with Ledger(url) as ledger:
        assert {
            name: (ledger.balance(name).posted, ledger.balance(name).held) for name in BALANCES
        } == BALANCES
        assert ledger.transfer("late", "bank", "wallets:shop", 7).replayed
        (hold,) = ledger.query("SELECT id FROM ledger.holds WHERE key = 'card'")
        ledger.capture("the rest", hold["id"])
        ledger.run_due_work()
        events = ledger.events()
        assert [event.position for event in events] == list(range(1, len(events) + 1))
        assert "the rest" in [event.payload["key"] for event in events]
        assert [found.kind for found in ledger.discrepancies("checking")] == ["missing_internal"]
        assert ledger.verify() == []


def test_its_database_migrates_and_goes_on(cli, empty_database_url, release):
    dump = gzip.decompress((release / "database.sql.gz").read_bytes()).decode()
    cli(
        "psql",
        "--database-url",
        empty_database_url,
        "--quiet",
        "--set=ON_ERROR_STOP=1",
        input=dump,
        check=True,
    )
    migrate(empty_database_url)
    assert_whole(cli, empty_database_url, release)


def test_its_export_restores_and_goes_on(cli, database_url, release):
    cli("restore", release / "export.jsonl.gz", check=True)
    assert_whole(cli, database_url, release)


def test_its_export_and_proof_verify_offline(cli, release):
    trust = ["--public-key", release / "key.pub"]
    cli(
        "verify",
        "--export",
        release / "export.jsonl.gz",
        "--against",
        release / "checkpoint.json",
        *trust,
        check=True,
    )
    cli("verify", "--proof", release / "proof.json", *trust, check=True)
