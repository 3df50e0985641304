"""Rate limits per API key, by the generic cell rate algorithm: one time per key says when it is paid up."""

import math
import mmap
import time

from tallystick.http.problems import RateLimited
from tallystick.http.redis_link import RedisLink

_SLOTS = 1 << 20

# Microseconds, by Redis's clock, so that the servers' clocks need not agree.
_SPEND = """
local clock = redis.call('TIME')
local now = clock[1] * 1000000 + clock[2]
local due = math.max(tonumber(redis.call('GET', KEYS[1]) or 0), now) + ARGV[1]
local early = due - now - ARGV[2]
if early > 0 then return early end
redis.call('SET', KEYS[1], string.format('%.0f', due), 'PX', math.ceil((due - now) / 1000))
return 0"""


class RateLimiter:
    def __init__(self, per_second: float, burst: int | None, redis: RedisLink | None) -> None:
        self._cost = max(1, round(1_000_000 / per_second))
        self._credit = self._cost * (burst or math.ceil(per_second))
        self._redis = redis
        # Forked workers share this memory. It has no lock, which a killed worker would keep: a race lets one
        # request more through.
        self._due = memoryview(mmap.mmap(-1, _SLOTS * 8)).cast("q")

    def admit(self, digest: str) -> None:
        """Count a request of the key with this hex digest, or raise RateLimited."""
        early = None
        if self._redis:
            early = self._redis.run(_SPEND, [f"tallystick:rate:{digest}"], self._cost, self._credit)
        if early is None:
            early = self._spend_locally(int(digest[:8], 16) % _SLOTS)
        if early > 0:
            raise RateLimited("this API key is over its rate limit", {"retry_after": math.ceil(early / 1e6)})

    def _spend_locally(self, slot: int) -> int:
        now = time.monotonic_ns() // 1000
        due = max(self._due[slot], now) + self._cost
        early = due - now - self._credit
        if early <= 0:
            self._due[slot] = due
        return early
