"""External payments."""

from tallystick.client.session import Session


class Payments(Session):
    """External payments."""
