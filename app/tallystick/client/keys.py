"""API keys."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Self

from tallystick.client.session import Session, from_row
from tallystick.errors import InvalidArgument

KEY_ROLES = ("reader", "writer", "finance", "auditor", "admin")
_PAGE_ROWS = 1000


@dataclass(frozen=True)
class ApiKey:
    """Branches of None are the whole account tree. Only a key that was just made has its `secret`."""

    name: str
    role: str
    debit_branches: list[str] | None
    read_branches: list[str] | None
    created_at: datetime
    expires_at: datetime | None
    revoked_at: datetime | None = None
    secret: str | None = field(default=None, repr=False)


class Keys(Session):
    def create_api_key(
        self,
        name: str,
        role: str,
        expires_at: datetime | None = None,
        debit_branches: Iterable[str] | None = None,
        read_branches: Iterable[str] | None = None,
    ) -> ApiKey:
        row = self.call(
            "create_api_key",
            name=name,
            role=role,
            expires_at=expires_at,
            debit_branches=_branches(debit_branches),
            read_branches=_branches(read_branches),
        )
        return from_row(ApiKey, row)

    def revoke_api_key(self, name: str, reason: str | None = None) -> ApiKey:
        return from_row(ApiKey, self.call("revoke_api_key", name=name, reason=reason))

    def api_keys(self) -> list[ApiKey]:
        """Every key by name, revoked and expired ones too."""
        keys: list[ApiKey] = []
        while True:
            rows = self.rows("list_api_keys", after=keys[-1].name if keys else None, max_rows=_PAGE_ROWS)
            keys += [from_row(ApiKey, row) for row in rows]
            if len(rows) < _PAGE_ROWS:
                return keys

    def current_api_key(self) -> ApiKey | None:
        """The key that this client acts under, if any."""
        row = self.call("current_api_key")
        return None if row["name"] is None else from_row(ApiKey, row)

    def acting_as(self, secret: str) -> Self:
        """A client with the role, branches and name of an API key, or Unauthenticated.

        Take a new one for each request: that is when the key's expiry and revocation are looked at.
        """
        role = self.call("authenticate", secret=secret)["role"]
        return self.with_settings({"tallystick.api_key": secret, "role": f"ledger_{role}"})


def _branches(branches: Iterable[str] | None) -> tuple[str, ...] | None:
    if isinstance(branches, str):
        raise InvalidArgument("branches must be a list of names, not one name")
    return None if branches is None else tuple(branches)
