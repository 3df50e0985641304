"""The README's first screen, run as it is written but for the port and the data folder."""

import os
import re
import signal
import subprocess

from tallystick.embedded import free_port
from tests.support import ROOT, cli_environment, wait_until
from tests.support.http import answers


def test_the_first_screen_leads_to_a_transfer_by_psql_and_by_curl(tmp_path, require):
    require("make")
    require("curl")
    start, tour, *_ = re.findall(r"^```sh\n(.*?)^```$", (ROOT / "README.md").read_text(), re.M | re.S)
    port = free_port()
    # MAKEFLAGS would hand the ARGS of `make test` to `make run`.
    environment = cli_environment(TALLYSTICK_DATA_DIR=tmp_path, TALLYSTICK_PORT=port, MAKEFLAGS="", ARGS="")
    options = {"cwd": ROOT, "env": environment, "text": True, "stdout": subprocess.PIPE}
    with subprocess.Popen(["sh", "-c", start], start_new_session=True, **options) as server:
        try:
            wait_until(lambda: server.poll() is not None or answers(f"http://127.0.0.1:{port}/readyz"))
            done = subprocess.run(["sh", "-ec", tour.replace(":8000/", f":{port}/")], check=True, **options)
        finally:
            os.killpg(server.pid, signal.SIGINT)
            assert "Stopped." in server.communicate()[0]
    assert '"balance_after":3750' in done.stdout
    assert re.search(r"wallets:bob .* 12\.50", done.stdout)
