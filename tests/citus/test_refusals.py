import pytest
from click.testing import CliRunner

from tallystick.cli.commands.distribute import command


@pytest.mark.parametrize("address", ["worker", ":5432", "worker:0", "worker:65536", "worker:port"])
def test_a_worker_must_be_a_host_and_a_port(address):
    result = CliRunner().invoke(command, ["--worker", address])
    assert result.exit_code == 2
    assert "is not HOST:PORT" in result.output


def test_a_server_without_citus_is_refused(cli, db):
    if db.execute("SELECT FROM pg_available_extensions WHERE name = 'citus'").rowcount:
        pytest.skip("this server has Citus")
    done = cli("distribute")
    assert done.returncode != 0
    assert "does not have the Citus extension" in done.stderr
