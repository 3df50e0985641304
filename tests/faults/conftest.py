import pytest

from tests.faults.installation import Site


@pytest.fixture
def new_site(tmp_path):
    """A site with its ledger installed, and its programs not yet started."""
    with Site(tmp_path) as site:
        site.install()
        yield site
