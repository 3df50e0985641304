"""Signs a request as Standard Webhooks specifies."""

import base64
import hmac
import time
from collections.abc import Sequence
from typing import Annotated

from pydantic import AfterValidator, SecretStr

from tallystick.worker.settings import Secret

SHORTEST_KEY_BYTES = 24


def _key(secret: SecretStr) -> bytes:
    text = secret.get_secret_value().removeprefix("whsec_").rstrip("=")
    return base64.b64decode(text + "=" * (-len(text) % 4), validate=True)


def _check(secret: SecretStr) -> SecretStr:
    try:
        if len(_key(secret)) >= SHORTEST_KEY_BYTES:
            return secret
    except ValueError:
        pass
    raise ValueError('must be "whsec_" and 24 or more bytes in base64: whsec_$(openssl rand -base64 32)')


SigningSecret = Annotated[Secret, AfterValidator(_check)]


def signature_headers(message_id: str, body: bytes, secrets: Sequence[SecretStr | None]) -> dict[str, str]:
    """One signature for each secret, so that a receiver can change over at its own pace."""
    timestamp = str(int(time.time()))
    content = f"{message_id}.{timestamp}.".encode() + body
    digests = (hmac.digest(_key(secret), content, "sha256") for secret in secrets if secret is not None)
    return {
        "webhook-id": message_id,
        "webhook-timestamp": timestamp,
        "webhook-signature": " ".join(f"v1,{base64.b64encode(digest).decode()}" for digest in digests),
    }
