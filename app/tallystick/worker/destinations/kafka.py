"""Kafka. It orders only within a partition, so an event goes out once under each of its accounts."""

import logging
import re
from collections.abc import Generator, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, SecretStr, ValidationInfo, field_validator, model_validator

from tallystick.worker.destinations.base import Destination, Message, require_package
from tallystick.worker.settings import Failure, Seconds, Secret, Section

# No account can have this name, since it has a blank segment.
LEDGER_KEY = ":ledger"

DEFAULTS = {"client.id": "tallystick", "partitioner": "murmur2_random", "compression.type": "lz4"}
# What order and delivery rest on. Messages never time out singly, which could drop one and send the next.
FIXED = {
    "enable.idempotence": True,
    "enable.gapless.guarantee": True,
    "acks": "all",
    "message.timeout.ms": 0,
    "delivery.report.only.error": False,
}
_RESERVED = {*FIXED, "bootstrap.servers", "request.required.acks", "delivery.timeout.ms", "transactional.id"}
_SECRET_OPTION = re.compile(r"password|secret|passphrase|key\.pem|oauthbearer\.config")


class _Hidden(Section):
    value: Secret


class Kafka(Destination):
    type: Literal["kafka"]
    bootstrap_servers: Annotated[str, Field(min_length=1)]
    topic: Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]{1,249}$")] = "tallystick.events"
    key: Literal["account", "ledger"] = "account"
    options: dict[str, SecretStr | bool | int | str] = {}  # noqa: RUF012 (pydantic copies it)
    timeout_seconds: Seconds = 15
    _producer: Any = PrivateAttr(None)
    _trouble: list[str] = PrivateAttr(default_factory=list)

    @field_validator("options", mode="before")
    @classmethod
    def _read_options(cls, options: object, info: ValidationInfo) -> object:
        if not isinstance(options, dict):
            return options
        if reserved := sorted(_RESERVED & set(options)):
            raise ValueError(f"{reserved[0]} is set by the relay")
        return {
            name: _Hidden.model_validate({"value": value}, context=info.context).value
            if isinstance(value, dict) or _SECRET_OPTION.search(name)
            else value
            for name, value in options.items()
        }

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        require_package("confluent_kafka", "kafka")
        from confluent_kafka import KafkaException

        try:
            # Without servers it checks the options and connects to nothing.
            self._open({})
        except KafkaException as error:
            raise ValueError(error.args[0].str()) from None
        return self

    def deliver(self, messages: Sequence[Message]) -> Generator[int, None, None]:
        if self._producer is None:
            self._producer = self._open({"bootstrap.servers": self.bootstrap_servers})
        errors: list[Any] = []

        def report(error: Any, _: object) -> None:
            if error is not None:
                errors.append(error)

        for message in messages:
            headers = {"id": message.id, "position": str(message.position), "type": message.type}
            for key in (message.accounts if self.key == "account" else None) or [LEDGER_KEY]:
                record = {"key": key.encode(), "value": message.body, "headers": headers}
                try:
                    self._producer.produce(self.topic, on_delivery=report, **record)
                except BufferError:
                    self._flush(errors)
                    self._producer.produce(self.topic, on_delivery=report, **record)
        self._flush(errors)
        yield messages[-1].position

    def close(self) -> None:
        if self._producer is not None:
            self._producer.purge()
            self._producer = None

    def _open(self, servers: dict[str, str]) -> Any:
        from confluent_kafka import Producer

        options = {
            name: value.get_secret_value() if isinstance(value, SecretStr) else value
            for name, value in self.options.items()
        }
        trouble = self._trouble
        trouble.clear()

        def note(error: Any) -> None:
            trouble[:] = [error.str()]

        # Left to itself, librdkafka writes to standard error, past the blanking of secrets.
        hooks = {"error_cb": note, "logger": logging.getLogger("rdkafka")}
        return Producer({**DEFAULTS, **options, **FIXED, **servers, **hooks})

    def _flush(self, errors: list[Any]) -> None:
        """Wait for as long as the brokers keep acknowledging."""
        before = len(self._producer)
        while (left := self._producer.flush(self.timeout_seconds)) and not errors:
            if left >= before:
                raise Failure(": ".join(["Kafka acknowledged nothing in time", *self._trouble]))
            before = left
        if errors:
            raise Failure(f"Kafka refused a message: {errors[0].str()}")
