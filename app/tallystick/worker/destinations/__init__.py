"""Where the relay sends events."""

from typing import Annotated

from pydantic import Field

from tallystick.worker.destinations.kafka import Kafka
from tallystick.worker.destinations.redis_stream import RedisStream
from tallystick.worker.destinations.webhook import Webhook

AnyDestination = Annotated[Webhook | Kafka | RedisStream, Field(discriminator="type")]
