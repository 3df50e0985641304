"""The kinds of value that the worker's configuration is made of."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated
from urllib.parse import unquote, urlsplit

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, SecretStr, ValidationInfo

from tallystick.errors import LedgerError
from tallystick.rendering import inert

# Blanking a shorter value would garble ordinary words, and by doing so give it away.
SHORTEST_SECRET = 4


class Section(BaseModel):
    """A table of the TOML file. A misspelt key is refused, since ignoring it could lose alerts."""

    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)


class Failure(Exception):
    """Work failed for a reason that its message explains."""


@dataclass
class Source:
    """The folder of a configuration file, and the secrets that were read through it."""

    folder: Path = Path()
    secrets: set[str] = field(default_factory=set, repr=False)

    def remember(self, secret: str) -> None:
        # A server that quotes a header or URL back may quote only the part that matters.
        parts = {secret, secret.rpartition(" ")[2]}
        if found := re.fullmatch(r"\w+://(?:[^/:@]*:([^/]*)@)?[^/?]*([^?]*)\??(.*)", secret):
            password, path, query = found.groups("")
            parts |= {password, unquote(password), query, path if len(path) > 16 else ""}
        self.secrets |= {part for part in parts if len(part) >= SHORTEST_SECRET}

    def redact(self, text: str) -> str:
        """Text that is fit for a log, a message or the database."""
        for secret in sorted(self.secrets, key=len, reverse=True):
            text = text.replace(secret, "[secret]")
        return inert(text, keep="\n")

    def describe(self, error: BaseException) -> str:
        explained = isinstance(error, Failure | LedgerError)
        return self.redact(str(error) if explained else f"{type(error).__name__}: {error}")


def _source(info: ValidationInfo) -> Source:
    return info.context if isinstance(info.context, Source) else Source()


def _read_secret(value: object, info: ValidationInfo) -> str:
    match value:
        case str():
            secret = value
        case {"env": str(name), **rest} if not rest:
            secret = os.environ.get(name, "")
            if not secret:
                raise ValueError(f"the environment variable {name} is not set")
        case {"file": str(name), **rest} if not rest:
            try:
                secret = locate(Path(name), info).read_text("utf-8-sig")
            except (OSError, UnicodeError) as error:
                raise ValueError(f"cannot read {name}: {getattr(error, 'strerror', 'not UTF-8')}") from None
        case _:
            raise ValueError('must be text, { env = "NAME" } or { file = "PATH" }')
    secret = secret.strip("\r\n")
    if not secret:
        raise ValueError("is empty")
    _source(info).remember(secret)
    return secret


def locate(path: Path, info: ValidationInfo) -> Path:
    return _source(info).folder / os.path.expanduser(path)


def _existing(path: Path) -> Path:
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    return path


def _http_url(url: SecretStr) -> SecretStr:
    text = url.get_secret_value()
    try:
        parts = urlsplit(text)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound or re.search(r"[\x00-\x20\x7f]", text):
        raise ValueError("must be an http:// or https:// URL")
    return url


def _address(address: str) -> str:
    if not re.fullmatch(r"[\w.!#$%&'*+/=?^`{|}~-]+@[\w.-]+", address):
        raise ValueError("must be one e-mail address, such as ops@example.com")
    return address


Secret = Annotated[SecretStr, BeforeValidator(_read_secret)]
"""Text, `{ env = "NAME" }` or `{ file = "PATH" }`. It is blanked wherever the worker writes."""

SecretUrl = Annotated[Secret, AfterValidator(_http_url)]

LocalPath = Annotated[Path, AfterValidator(locate)]
"""A relative path starts at the configuration file's folder."""

ExistingFile = Annotated[LocalPath, AfterValidator(_existing)]
Address = Annotated[str, AfterValidator(_address)]
Seconds = Annotated[float, Field(gt=0, le=366 * 86400, strict=True)]
Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,62}$")]
