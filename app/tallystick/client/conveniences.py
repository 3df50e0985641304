"""Splits, sweeps and dry runs."""

from tallystick.client.session import Session


class Conveniences(Session):
    """Splits, sweeps and dry runs."""
