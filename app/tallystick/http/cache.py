"""Balances kept in Redis for a second, for callers that allow a stale answer. No posting ever reads them.

An account's hash holds one answer per API key, so a key gets only what PostgreSQL showed to that very key.
The hash is made, with its expiry and a lease, before the database is read. A write deletes it, lease and all,
so an answer that was read before the write cannot be stored after it.
"""

import os
from collections.abc import Callable, Iterable

from tallystick.http.redis_link import RedisLink

LIFETIME_MILLISECONDS = 1000
_GENERATION = "tallystick:generation"

_LOOK_UP = """
local generation = redis.call('GET', KEYS[2]) or ''
if redis.call('HGET', KEYS[1], 'generation') ~= generation then
    redis.call('DEL', KEYS[1])
    redis.call('HSET', KEYS[1], 'generation', generation, 'lease', ARGV[2])
    redis.call('PEXPIRE', KEYS[1], ARGV[3])
end
return redis.call('HMGET', KEYS[1], ARGV[1], 'lease')"""
_STORE = """
if redis.call('HGET', KEYS[1], 'lease') == ARGV[1] then redis.call('HSET', KEYS[1], ARGV[2], ARGV[3]) end"""
_FORGET = "redis.call('DEL', unpack(KEYS))"
_FORGET_ALL = "redis.call('INCR', KEYS[1])"


class BalanceCache:
    def __init__(self, redis: RedisLink) -> None:
        self._redis = redis

    def fetch(self, account: str, digest: str, read: Callable[[], bytes]) -> tuple[bytes, bool]:
        """The answer for a key, and whether it came from the cache."""
        name = _name(account)
        found = self._redis.run(_LOOK_UP, [name, _GENERATION], digest, os.urandom(8), LIFETIME_MILLISECONDS)
        if found and found[0]:
            return found[0], True
        answer = read()
        if found:
            self._redis.run(_STORE, [name], found[1], digest, answer)
        return answer, False

    def forget(self, accounts: Iterable[str]) -> None:
        """Drop these accounts' balances, or every balance if none is named."""
        if names := [_name(account) for account in accounts]:
            self._redis.run(_FORGET, names)
        else:
            self._redis.run(_FORGET_ALL, [_GENERATION])


def _name(account: str) -> str:
    return f"tallystick:balance:{account}"
