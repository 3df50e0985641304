"""Holds."""

from tallystick.client.session import Session


class Holds(Session):
    """Holds."""
