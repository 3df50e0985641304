"""Rates and currency exchange."""

from tallystick.client.session import Session


class Exchange(Session):
    """Rates and currency exchange."""
