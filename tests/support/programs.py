"""The programs that tests run."""

import os
import shutil
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DEBIAN_BIN_DIR = Path("/usr/lib/postgresql/15/bin")
TALLYSTICK = [sys.executable, "-m", "tallystick"]


def require(program):
    """The path of a program. Without it the test is skipped, or fails when CI=true."""
    path = shutil.which(program, path=f"{os.environ.get('PATH', os.defpath)}:/usr/sbin")
    if path is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{program} is not installed")
    return path


def cli_environment(**variables):
    """This process's environment without the developer's own ledger settings. None unsets a variable."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("TALLYSTICK_")}
    return {name: str(value) for name, value in {**inherited, **variables}.items() if value is not None}
