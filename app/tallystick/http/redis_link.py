"""Redis as something that may be gone at any moment."""

import logging
import time
from collections.abc import Sequence
from typing import Any

from tallystick.errors import InvalidArgument

log = logging.getLogger(__name__)

_TIMEOUT_SECONDS = 0.25
_REST_SECONDS = 1


class RedisLink:
    def __init__(self, url: str) -> None:
        try:
            import redis
            from redis.backoff import NoBackoff
            from redis.retry import Retry
        except ImportError:
            raise InvalidArgument("a Redis URL needs the extra: pip install 'tallystick[redis]'") from None
        try:
            self._client = redis.Redis.from_url(
                url,
                socket_timeout=_TIMEOUT_SECONDS,
                socket_connect_timeout=_TIMEOUT_SECONDS,
                retry=Retry(NoBackoff(), 0),
            )
        except ValueError:
            raise InvalidArgument("the Redis URL is malformed; write redis://HOST:PORT/0") from None
        self._failures = (redis.RedisError, OSError)
        self._resting_until = 0.0

    def run(self, script: str, keys: Sequence[str], *arguments: Any) -> Any:
        """The script's result, or None without Redis. After a failure it is left alone for a while."""
        if time.monotonic() < self._resting_until:
            return None
        try:
            return self._client.eval(script, len(keys), *keys, *arguments)
        except self._failures as error:
            self._resting_until = time.monotonic() + _REST_SECONDS
            log.warning("going on without Redis: %s", type(error).__name__)
            return None

    def close(self) -> None:
        self._client.close()
