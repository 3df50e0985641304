"""API keys and the console's sessions: docs/reference/keys.md, docs/http.md and docs/console.md."""

from types import SimpleNamespace as Thing

from tests.model.reference.books import NOW, Books, need, page, within

KEY_ROLES = ("reader", "writer", "finance", "auditor", "admin")
NO_KEY = Thing(name=None, role=None, debit_branches=None, read_branches=None, expires_at=None, revoked=False)


class Anything:
    """Equals any value but NULL."""

    def __eq__(self, other):
        return other is not None

    def __repr__(self):
        return "<not NULL>"


def set_if(condition):
    return Anything() if condition else None


def terms(key):
    return {field: getattr(key, field) for field in vars(NO_KEY) if field != "revoked"}


def shown_key(key):
    return terms(key) | {"revoked_at": set_if(key.revoked)}


class ApiKeys(Books):
    def __init__(self):
        super().__init__()
        self.api_keys, self.sessions = {}, {}

    @property
    def own_key(self):
        return self.api_keys.get(self.caller.key, NO_KEY)

    def may_read(self, name):
        return within(name, self.own_key.read_branches)

    def may_debit(self, name):
        return within(name, self.own_key.debit_branches)

    def is_valid(self, name):
        return not (self.api_keys[name].revoked or self.api_keys[name].expired)

    def _manages(self, key):
        return all(
            own is None or (other is not None and all(within(branch, own) for branch in other))
            for own, other in (
                (self.own_key.debit_branches, key.debit_branches),
                (self.own_key.read_branches, key.read_branches),
            )
        )

    def create_api_key(self, name, role, expires_at, debit_branches, read_branches):
        names = name, *(debit_branches or ()), *(read_branches or ())
        need(role in KEY_ROLES and all(part for given in names for part in given.split(":")))
        need(expires_at is None or expires_at > NOW)
        key = Thing(name=name, role=role, expires_at=expires_at, revoked=False, expired=False)
        key.debit_branches, key.read_branches = (
            None if branches is None else sorted(set(branches))
            for branches in (debit_branches, read_branches)
        )
        last = self.own_key.expires_at
        need(self._manages(key) and (not last or (expires_at and expires_at <= last)), "permission_denied")
        need(name not in self.api_keys, "already_exists")
        key.secret, self.api_keys[name] = self.answered.get("secret"), key
        return terms(key)

    def revoke_api_key(self, name, reason):
        need(name in self.api_keys and self._manages(self.api_keys[name]), "not_found")
        self.api_keys[name].revoked = True
        return shown_key(self.api_keys[name])

    def list_api_keys(self, after=None, max_rows=1000):
        keys = [key for name, key in sorted(self.api_keys.items()) if name > (after or "")]
        return page((shown_key(key) for key in keys if self._manages(key)), max_rows)

    def authenticate(self, secret):
        key = next((key for key in self.api_keys.values() if key.secret == secret), None)
        need(key and self.is_valid(key.name), "unauthenticated")
        return shown_key(key)

    def current_api_key(self):
        return shown_key(self.own_key)

    def open_console_session(self, token_hash, sealed_key):
        need(self.caller.key, "unauthenticated")
        need(len(token_hash) == 32)
        self.sessions[token_hash] = self.caller.key, sealed_key
        return {}

    def resume_console_session(self, token_hash):
        name, sealed_key = self.sessions.get(token_hash, (None, None))
        if not (name and self.is_valid(name)):
            return []
        key = self.api_keys[name]
        return {"name": name, "role": key.role, "read_branches": key.read_branches, "sealed_key": sealed_key}

    def close_console_session(self, token_hash):
        self.sessions.pop(token_hash, None)
        return {}
