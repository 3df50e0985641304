"""Sends e-mail through an SMTP server."""

import smtplib
import ssl
from collections.abc import Sequence
from dataclasses import dataclass
from email.message import EmailMessage
from email.utils import formatdate, make_msgid
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tallystick.rendering import inert
from tallystick.worker.settings import Address, ExistingFile, Failure, Seconds, Secret, Section

PORTS = {"starttls": 587, "tls": 465, "none": 25}


@dataclass(frozen=True)
class Attachment:
    name: str
    data: bytes
    media_type: str = "application/octet-stream"


class Smtp(Section):
    """The `[smtp]` section."""

    host: Annotated[str, Field(min_length=1)]
    port: Annotated[int, Field(ge=1, le=65535, strict=True)] | None = None
    security: Literal["starttls", "tls", "none"] = "starttls"
    sender: Address
    username: str | None = None
    password: Secret | None = None
    ca_file: ExistingFile | None = None
    timeout_seconds: Seconds = 30

    @model_validator(mode="after")
    def _check_login(self) -> Self:
        if (self.username is None) != (self.password is None):
            raise ValueError("username and password go together")
        if self.password is not None and self.security == "none":
            raise ValueError('a password is never sent unencrypted; set security to "starttls" or "tls"')
        return self

    def send(
        self,
        to: Sequence[str],
        subject: str,
        text: str,
        *,
        html: str | None = None,
        attachments: Sequence[Attachment] = (),
    ) -> list[str]:
        """Returns the recipients that the server refused. Raises Failure if it reached none."""
        message = EmailMessage()
        message["From"] = self.sender
        message["To"] = ", ".join(to)
        message["Subject"] = _header_text(subject)
        message["Date"] = formatdate(usegmt=True)
        message["Message-ID"] = make_msgid(domain=self.sender.rpartition("@")[2])
        message["Auto-Submitted"] = "auto-generated"
        message.set_content(text, cte="quoted-printable")
        if html is not None:
            message.add_alternative(html, subtype="html", cte="quoted-printable")
        for attachment in attachments:
            kind, _, subtype = attachment.media_type.partition("/")
            message.add_attachment(attachment.data, kind, subtype, filename=_header_text(attachment.name))
        try:
            with self._connect() as server:
                if self.security == "starttls":
                    server.starttls(context=self._tls())
                if self.username is not None and self.password is not None:
                    server.login(self.username, self.password.get_secret_value())
                return list(server.send_message(message, self.sender, list(to)))
        except OSError as error:
            raise Failure(f"the mail server {self.host} did not take the message: {error}") from None

    def _connect(self) -> smtplib.SMTP:
        port = self.port or PORTS[self.security]
        if self.security == "tls":
            return smtplib.SMTP_SSL(self.host, port, timeout=self.timeout_seconds, context=self._tls())
        return smtplib.SMTP(self.host, port, timeout=self.timeout_seconds)

    def _tls(self) -> ssl.SSLContext:
        # smtplib's own default checks no certificate.
        return ssl.create_default_context(cafile=self.ca_file)


def _header_text(text: str) -> str:
    # The email package decodes "=?utf-8?q?=0A?=" in a header that it is given, line break included.
    return inert(text).replace("=?", "= ?")
