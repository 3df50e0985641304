"""The package carries its own SQL, so it works far from a checkout."""

import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT, cli_environment

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
# Dependencies and the build backend come from the test environment, so no index is needed.
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def from_wheel(folder, require):
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, ROOT)
    (wheel,) = folder.glob("*.whl")
    return wheel


def from_git(folder, require):
    """A repository of the files as they are now, committed or not."""
    git = [require("git"), "-C", folder, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for name in ("app", "db", "migrations"):
        shutil.copytree(ROOT / name, folder / name)
    for file in filter(lambda path: path.is_file() and path.name != ".git", ROOT.iterdir()):
        shutil.copy(file, folder)
    run(*git, "init")
    run(*git, "add", ".")
    run(*git, "commit", "--no-gpg-sign", "--message", "Snapshot")
    return f"git+{folder.as_uri()}"


@pytest.mark.parametrize("source", [from_wheel, from_git])
def test_an_installed_package_installs_the_same_ledger(source, tmp_path, empty_database_url, require, cli):
    site = tmp_path / "site"
    run(*PIP, "install", *OFFLINE, "--no-compile", "--target", site, source(tmp_path / "source", require))
    outside = {"cwd": tmp_path, "env": cli_environment(PYTHONPATH=site)}
    locate = "from tallystick.schema import sql_root; print(sql_root())"
    assert run(sys.executable, "-c", locate, **outside).strip() == str(site / "tallystick/_sql")
    assert "Applied" in run(
        site / "bin/tallystick", "migrate", "--database-url", empty_database_url, **outside
    )
    assert cli("migrate", "--database-url", empty_database_url).stdout == "The ledger is up to date.\n"
