"""The `[proof]` section: the signing key and the archive, which three jobs share."""

import os
from pathlib import Path
from typing import Annotated, Any, Self

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from tallystick.errors import LedgerError
from tallystick.proof import Archive, load_public_key, load_signing_key, open_archive
from tallystick.proof.stores import names_folder
from tallystick.worker.destinations.base import require_package
from tallystick.worker.settings import ExistingFile, Failure, Section, locate


def _absolute(path: str) -> str:
    return os.path.abspath(os.path.expanduser(path))


class Proof(Section):
    """A setting that is left out comes from the variable that `checkpoint` and `verify` also read."""

    archive: Annotated[str, Field(min_length=1)] | None = None
    signing_key: ExistingFile | None = None
    public_keys: list[ExistingFile] = []  # noqa: RUF012 (pydantic copies it)
    retain_days: Annotated[int, Field(ge=1, le=36500, strict=True)] = 2557
    endpoint_url: str | None = None
    _key: Ed25519PrivateKey | None = PrivateAttr(None)
    _trusted: list[Ed25519PublicKey] = PrivateAttr(default_factory=list)

    @model_validator(mode="before")
    @classmethod
    def _fill_from_environment(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        found: dict[str, object] = {}
        if archive := os.environ.get("TALLYSTICK_ARCHIVE"):
            found["archive"] = _absolute(archive) if names_folder(archive) else archive
        if not found and "archive" not in table:
            if table:
                raise ValueError("needs an archive to put checkpoints in")
            return table
        if key := os.environ.get("TALLYSTICK_SIGNING_KEY"):
            found["signing_key"] = _absolute(key)
        if keys := os.environ.get("TALLYSTICK_PUBLIC_KEY"):
            found["public_keys"] = [_absolute(key) for key in keys.split(os.pathsep)]
        return {**found, **table}

    @field_validator("archive")
    @classmethod
    def _locate_archive(cls, archive: str, info: ValidationInfo) -> str:
        if names_folder(archive):
            return str(locate(Path(archive), info))
        if not archive.startswith("s3://"):
            raise ValueError("must be a folder or s3://BUCKET/PREFIX")
        require_package("boto3", "s3")
        return archive

    @model_validator(mode="after")
    def _load_keys(self) -> Self:
        try:
            self._trusted = [load_public_key(path) for path in self.public_keys]
            if self.signing_key is not None:
                self._key = load_signing_key(self.signing_key)
                self._trusted.append(self._key.public_key())
        except (LedgerError, OSError) as error:
            raise ValueError(str(error)) from None
        if self.archive is not None and not self._trusted:
            raise ValueError("an archive needs signing_key to write it, or public_keys to audit against it")
        return self

    @property
    def key(self) -> Ed25519PrivateKey:
        if self._key is None:
            raise Failure("this needs proof.signing_key")
        return self._key

    @property
    def trusted_keys(self) -> list[Ed25519PublicKey]:
        return self._trusted

    def open_archive(self) -> Archive:
        if self.archive is None:
            raise Failure("this needs proof.archive")
        return open_archive(self.archive, retain_days=self.retain_days, endpoint_url=self.endpoint_url)
