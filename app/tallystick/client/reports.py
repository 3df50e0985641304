"""Balances over time, periods and reports."""

from tallystick.client.session import Session


class Reports(Session):
    """Balances over time, periods and reports."""
