import psycopg
import pytest

from tallystick import Ledger
from tallystick.proof import create_key_pair
from tests.support.books import fill


@pytest.fixture
def key(tmp_path):
    """Its files are tmp_path/key and tmp_path/key.pub."""
    return create_key_pair(tmp_path / "key")


@pytest.fixture
def ids(db):
    """Fills the test's ledger, and maps each key to its transaction's id."""
    return fill(db)


@pytest.fixture
def target_url(server):
    """A second, empty ledger. Test databases are copies of one template, so it is given its own identity."""
    with server.database() as url:
        with psycopg.connect(url) as connection:
            connection.execute("UPDATE ledger_private.books SET ledger_id = gen_random_uuid()")
        yield url


@pytest.fixture
def target(target_url):
    with Ledger(target_url) as client:
        yield client
