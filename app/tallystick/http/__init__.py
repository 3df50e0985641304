"""The HTTP layer. It parses a request, calls one `ledger.*` function under the key's role, and answers."""

from tallystick.http.app import close_app, create_app, ledger_for
from tallystick.http.settings import Settings

__all__ = ["Settings", "close_app", "create_app", "ledger_for"]
