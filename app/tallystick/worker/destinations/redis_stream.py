"""Redis Streams: one entry for each event."""

from collections.abc import Generator, Sequence
from typing import Annotated, Any, Literal

from pydantic import Field, PrivateAttr, SecretStr, field_validator

from tallystick.worker.destinations.base import Destination, Message, require_package
from tallystick.worker.settings import Seconds, Secret


class RedisStream(Destination):
    type: Literal["redis"]
    url: Secret
    stream: Annotated[str, Field(min_length=1)] = "tallystick:events"
    max_length: Annotated[int, Field(ge=1, strict=True)] | None = None
    timeout_seconds: Seconds = 15
    _client: Any = PrivateAttr(None)

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: SecretStr) -> SecretStr:
        require_package("redis", "redis")
        from redis.connection import parse_url

        try:
            parse_url(url.get_secret_value())  # type: ignore[no-untyped-call, unused-ignore]
        except ValueError:
            raise ValueError("must be a redis://, rediss:// or unix:// URL") from None
        return url

    def deliver(self, messages: Sequence[Message]) -> Generator[int, None, None]:
        if self._client is None:
            import redis

            self._client = redis.Redis.from_url(
                self.url.get_secret_value(),
                socket_timeout=self.timeout_seconds,
                socket_connect_timeout=self.timeout_seconds,
            )
        # MULTI, so that Redis cannot refuse one entry for lack of memory and then take a later one. It picks
        # the entry ids: were they positions, it would refuse a replay and all that follows a restore.
        with self._client.pipeline(transaction=True) as pipeline:
            for message in messages:
                fields = {"id": message.id, "position": message.position, "type": message.type}
                pipeline.xadd(self.stream, {**fields, "event": message.body}, maxlen=self.max_length)
            pipeline.execute()
        yield messages[-1].position

    def close(self) -> None:
        if self._client is not None:
            self._client.close()
            self._client = None
