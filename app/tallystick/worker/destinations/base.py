"""What all destinations share: the message, and the choice of events."""

import hashlib
import importlib.util
from abc import ABC, abstractmethod
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from datetime import UTC
from fnmatch import fnmatchcase
from typing import Annotated, Literal, Self

from pydantic import Field

from tallystick import exact_json
from tallystick.client.session import Row
from tallystick.worker.settings import Section


@dataclass(frozen=True)
class Message:
    """An event as it is sent. `id` is the same at every attempt and at every destination."""

    id: str
    position: int
    type: str
    accounts: Sequence[str]
    body: bytes

    @classmethod
    def of(cls, event: Row) -> Self:
        timestamp = event["occurred_at"].astimezone(UTC).isoformat(timespec="microseconds")
        # A restore from an older backup gives ids and positions out again. With the time in it, a new event
        # is not mistaken by receivers for one that they have seen.
        message_id = "evt_" + hashlib.sha256(f"{event['id']} {timestamp}".encode()).hexdigest()[:32]
        fields = {name: event[name] for name in ("position", "type", "transaction_id", "accounts")}
        body = {"id": message_id, **fields, "timestamp": timestamp, "data": event["payload"]}
        text = exact_json.dumps(body)
        return cls(message_id, event["position"], event["type"], event["accounts"], text.encode())


class Destination(Section, ABC):
    """A `[destinations.NAME]` section, and the connection that it describes."""

    types: Annotated[list[str], Field(min_length=1)] | None = None
    branches: Annotated[list[str], Field(min_length=1)] | None = None
    start: Literal["beginning", "end"] = "beginning"

    def wants(self, message: Message) -> bool:
        return (self.types is None or any(fnmatchcase(message.type, kind) for kind in self.types)) and (
            self.branches is None
            or any(f"{name}:".startswith(f"{top}:") for name in message.accounts for top in self.branches)
        )

    @abstractmethod
    def deliver(self, messages: Sequence[Message]) -> Generator[int, None, None]:
        """Send in order, yielding each position up to which the other side has acknowledged everything."""

    @abstractmethod
    def close(self) -> None:
        """Drop the connection and whatever it has queued. The next delivery opens another."""


def require_package(module: str, extra: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise ValueError(f"needs a package that is missing; install tallystick[{extra}]")
