"""The sealed log, chores and verification."""

from tallystick.client.session import Session


class Audit(Session):
    """The sealed log, chores and verification."""
