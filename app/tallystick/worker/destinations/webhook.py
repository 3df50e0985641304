"""Webhooks: one signed POST for each event."""

from collections.abc import Generator, Sequence
from typing import Literal

from tallystick.worker.destinations.base import Destination, Message
from tallystick.worker.endpoint import Endpoint
from tallystick.worker.signing import SigningSecret, signature_headers


class Webhook(Endpoint, Destination):
    type: Literal["webhook"]
    secret: SigningSecret
    previous_secret: SigningSecret | None = None

    def deliver(self, messages: Sequence[Message]) -> Generator[int, None, None]:
        for message in messages:
            headers = signature_headers(message.id, message.body, [self.secret, self.previous_secret])
            self.post(message.body, headers).require_success()
            yield message.position
