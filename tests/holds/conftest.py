import pytest


@pytest.fixture
def books(ledger):
    """A ledger in which alice has 10,000."""
    ledger.create_account("bank", "USD", "asset")
    ledger.create_account("alice", "USD")
    ledger.create_account("shop", "USD")
    ledger.create_account("fees", "USD", "revenue", hot=True)
    ledger.transfer("deposit", "bank", "alice", 10_000)
    return ledger
