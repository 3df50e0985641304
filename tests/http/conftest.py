"""One ledger and one application for a whole module, so its tests keep to accounts of their own."""

import uuid

import pytest

from tallystick import Ledger
from tests.support.http import Caller, application
from tests.support.server import change_url


@pytest.fixture(scope="module")
def owner_url(server):
    with server.database() as url:
        yield url


@pytest.fixture(scope="module")
def gateway_url(server, owner_url):
    """A login that is a member of ledger_gateway and nothing else."""
    name, password = f"test_gateway_{uuid.uuid4().hex[:12]}", uuid.uuid4().hex
    server.execute(f"CREATE ROLE {name} LOGIN PASSWORD '{password}' IN ROLE ledger_gateway")
    yield change_url(owner_url, user=name, password=password)
    server.execute(f"DROP ROLE {name}")


@pytest.fixture(scope="module")
def books(owner_url):
    with Ledger(owner_url) as ledger:
        ledger.create_account("bank", "USD", "asset", min_balance=None)
        yield ledger


@pytest.fixture(scope="module")
def app(gateway_url):
    with application(gateway_url) as app:
        yield app


@pytest.fixture(scope="module")
def new_key(books):
    def new_key(role="admin", **terms):
        return books.create_api_key(f"{role}-{uuid.uuid4().hex[:8]}", role, **terms)

    return new_key


@pytest.fixture(scope="module")
def admin(app, new_key):
    return Caller(app, new_key().secret)


@pytest.fixture(scope="module")
def wallet(books):
    """Opens an account with a new name, and pays into it."""

    def wallet(funds=0, branch="wallets", **definition):
        name = f"{branch}:{uuid.uuid4().hex[:8]}"
        books.create_account(name, "USD", **definition)
        if funds:
            books.transfer(f"fund-{name}", "bank", name, funds)
        return name

    return wallet
