"""Installs and upgrades the ledger in a database."""

from tallystick.schema.install import Outcome, migrate
from tallystick.schema.sources import sql_root

__all__ = ["Outcome", "migrate", "sql_root"]
