import pytest


@pytest.fixture
def books(ledger):
    """A ledger with a bank to draw on, which must be sound when the test ends."""
    ledger.create_account("bank", "USD", "asset", min_balance=None)
    yield ledger
    assert ledger.rows("verify") == []


@pytest.fixture
def wallet(books):
    def wallet(name, funds=0, **options):
        books.create_account(name, "USD", **options)
        if funds:
            books.transfer(f"fund {name}", "bank", name, funds)

    return wallet
