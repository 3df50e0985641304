"""What the tests share. Fixtures are in `fixtures`; the plain helpers can be imported from here."""

from tests.support.concurrency import in_background, run_together, wait_until, wait_until_blocked
from tests.support.programs import DEBIAN_BIN_DIR, ROOT, TALLYSTICK, cli_environment, require

__all__ = [
    "DEBIAN_BIN_DIR",
    "ROOT",
    "TALLYSTICK",
    "cli_environment",
    "in_background",
    "require",
    "run_together",
    "wait_until",
    "wait_until_blocked",
]
