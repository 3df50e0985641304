"""API keys."""

from tallystick.client.session import Session


class Keys(Session):
    """API keys."""
