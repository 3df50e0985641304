"""An HTTP endpoint that the worker posts JSON to."""

import re
import time
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cached_property
from urllib.parse import unquote

import urllib3
from pydantic import SecretStr, field_validator

from tallystick.version import version
from tallystick.worker.settings import ExistingFile, Failure, Seconds, Secret, SecretUrl, Section

LONGEST_ANSWER_BYTES = 64 * 1024


class Refused(Failure):
    """The endpoint answered, but not with success. It may have said how long to stay away."""

    def __init__(self, status: int, retry_after_seconds: float) -> None:
        hint = "; redirects are not followed" if 300 <= status < 400 else ""
        super().__init__(f"the endpoint answered {status}{hint}")
        self.retry_after_seconds = retry_after_seconds


@dataclass(frozen=True)
class Answer:
    status: int
    body: bytes
    retry_after_seconds: float

    def require_success(self) -> None:
        if not 200 <= self.status < 300:
            raise Refused(self.status, self.retry_after_seconds)


class Endpoint(Section):
    """The settings that webhooks, the rail and Slack share."""

    url: SecretUrl
    headers: dict[str, Secret] = {}  # noqa: RUF012 (pydantic copies it)
    timeout_seconds: Seconds = 15
    ca_file: ExistingFile | None = None
    proxy: SecretUrl | None = None

    @field_validator("headers")
    @classmethod
    def _check_headers(cls, headers: dict[str, SecretStr]) -> dict[str, SecretStr]:
        for name, value in headers.items():
            if not re.fullmatch(r"[A-Za-z0-9_-]+\n[ -~]+", f"{name}\n{value.get_secret_value()}"):
                raise ValueError(f"{name!r} must be a header's name, with one line of ASCII as its value")
        return headers

    def post(
        self, body: bytes, headers: Mapping[str, str] | None = None, to: SecretStr | None = None
    ) -> Answer:
        """Send once. A redirect is not followed: it would hand signed events or a payout to another host."""
        url = (to or self.url).get_secret_value()
        sent = urllib3.HTTPHeaderDict({"Content-Type": "application/json", "User-Agent": self._agent})
        configured = {name: value.get_secret_value() for name, value in self.headers.items()}
        for name, value in {**_login(url, "basic_auth"), **configured, **(headers or {})}.items():
            sent[name] = value
        deadline = time.monotonic() + self.timeout_seconds
        try:
            response = self._pool.request(
                "POST", url, body=body, headers=sent, redirect=False, retries=False, preload_content=False
            )
            answer = _read(response, deadline)
        except (urllib3.exceptions.HTTPError, OSError) as error:
            raise Failure(f"no answer from the endpoint: {error}") from None
        return Answer(response.status, answer, _retry_after(response.headers.get("Retry-After", "")))

    def close(self) -> None:
        self._pool.clear()

    @cached_property
    def _agent(self) -> str:
        return f"tallystick/{version()}"

    @cached_property
    def _pool(self) -> urllib3.PoolManager:
        options = {"timeout": self.timeout_seconds, "ca_certs": self.ca_file, "maxsize": 16}
        if self.proxy is None:
            return urllib3.PoolManager(**options)  # type: ignore[arg-type]
        proxy = self.proxy.get_secret_value()
        return urllib3.ProxyManager(proxy, proxy_headers=_login(proxy, "proxy_basic_auth"), **options)  # type: ignore[arg-type]


def _login(url: str, kind: str) -> dict[str, str]:
    login = urllib3.util.parse_url(url).auth
    return urllib3.make_headers(**{kind: unquote(login)}) if login else {}  # type: ignore[arg-type]


def _read(response: urllib3.BaseHTTPResponse, deadline: float) -> bytes:
    """As much of the body as is short and prompt. An endless one must not stall or fill the worker."""
    body = b""
    while piece := response.read1(LONGEST_ANSWER_BYTES, decode_content=False):
        body += piece
        if len(body) > LONGEST_ANSWER_BYTES or time.monotonic() > deadline:
            response.close()
            break
    response.release_conn()
    return body


def _retry_after(header: str) -> float:
    if re.fullmatch(r"[0-9]{1,9}", header):
        return int(header)
    try:
        return (parsedate_to_datetime(header) - datetime.now(UTC)).total_seconds()
    except (ValueError, TypeError):
        return 0
