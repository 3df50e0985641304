"""Escrow."""

from tallystick.client.session import Session


class Escrows(Session):
    """Escrow."""
