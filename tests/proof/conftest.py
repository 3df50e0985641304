import pytest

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
