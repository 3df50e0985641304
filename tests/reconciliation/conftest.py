from pathlib import Path

import pytest

from tests.support.fake_stripe import FakeStripe


@pytest.fixture
def add_source(ledger):
    """Makes a source, its account of the same name, and `sales:<currency>` to post against."""

    def add_source(name, currency="EUR", kind="bank", **settings):
        ledger.create_account(name, currency, "asset", min_balance=None)
        ledger.create_account(f"sales:{currency}", currency, "revenue", min_balance=None)
        return ledger.create_source(name, name, kind, **settings)

    return add_source


@pytest.fixture
def stripe():
    with FakeStripe() as fake:
        yield fake


@pytest.fixture(scope="session")
def harbour():
    """The folder of one day's statement in each bank format."""
    return Path(__file__).parents[1] / "statements" / "banks"


@pytest.fixture
def amounts(ledger):
    def amounts(source):
        sql = "SELECT amount FROM ledger.statement_lines WHERE source = %s ORDER BY id"
        return [row["amount"] for row in ledger.query(sql, [source])]

    return amounts
