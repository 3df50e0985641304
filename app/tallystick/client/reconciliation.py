"""Reconciliation."""

from tallystick.client.session import Session


class Reconciliation(Session):
    """Reconciliation."""
