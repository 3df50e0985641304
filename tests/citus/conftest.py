from contextlib import ExitStack

import pytest

from tests.support.citus import CitusServer, start_citus
from tests.support.server import server_of, wants_citus


@pytest.fixture(scope="package")
def citus(pytestconfig):
    with ExitStack() as stack:
        server = server_of(pytestconfig) if wants_citus() else start_citus(stack)
        assert isinstance(server, CitusServer)
        yield server
