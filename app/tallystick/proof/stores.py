"""Where an archive is kept: a folder, or an S3 bucket with Object Lock. A name is written once."""

import base64
import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import IO, Protocol

from tallystick.proof.errors import ProofError
from tallystick.proof.files import whole_file

SEVEN_YEARS_DAYS = 2557


class Archive(Protocol):
    def names(self, folder: str) -> list[str]:
        """The names under a folder, such as "segments/x", in order."""

    def open(self, name: str) -> AbstractContextManager[IO[bytes]]:
        """What was first stored under a name."""

    def add(self, name: str, file: IO[bytes]) -> bool:
        """Store a file whole. False if the name is taken."""


def names_folder(location: str) -> bool:
    """A mistyped bucket such as s3:/books is none: a local folder of that name would only seem locked."""
    return bool(location) and not re.search(r"://|^\s*s3(:|//)", location, re.IGNORECASE)


def open_archive(
    location: str | Path, *, retain_days: int = SEVEN_YEARS_DAYS, endpoint_url: str | None = None
) -> Archive:
    """A folder, or s3://bucket/prefix. S3 takes its credentials from boto3's usual sources."""
    if names_folder(str(location)):
        return Folder(Path(os.path.expanduser(location)))
    scheme, _, rest = str(location).partition("://")
    bucket, _, prefix = rest.partition("/")
    if scheme != "s3" or not bucket:
        raise ProofError(f"an archive is a folder or s3://bucket/prefix, not {str(location)!r}")
    if not 1 <= retain_days <= 36500:
        raise ProofError("objects are retained for 1 to 36,500 days")
    return Bucket(bucket, prefix, retain_days, endpoint_url)


class Folder:
    def __init__(self, root: Path) -> None:
        self._root = root

    def names(self, folder: str) -> list[str]:
        with self._errors():
            paths = (self._root / folder).iterdir() if (self._root / folder).exists() else ()
            return sorted(f"{folder}/{path.name}" for path in paths)

    def open(self, name: str) -> AbstractContextManager[IO[bytes]]:
        with self._errors():
            return (self._root / name).open("rb")

    def add(self, name: str, file: IO[bytes]) -> bool:
        path = self._root / name
        with self._errors():
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                with whole_file(path, mode=0o440) as target:
                    shutil.copyfileobj(file, target)
            except FileExistsError:
                return False
        return True

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise ProofError(f"cannot use the archive {self._root}: {error}") from error


class Bucket:
    """Object Lock protects a version, not a name: anyone who can write may still put a newer version or a
    delete marker on top. So this lists versions, and reads the oldest of each name.
    """

    def __init__(self, bucket: str, prefix: str, retain_days: int, endpoint_url: str | None) -> None:
        try:
            import boto3
        except ImportError:
            raise ProofError("an S3 archive needs: pip install 'tallystick[s3]'") from None
        self._bucket, self._retention = bucket, timedelta(days=retain_days)
        self._prefix = f"{prefix.strip('/')}/".lstrip("/")
        self._versions: dict[str, str] = {}
        with self._errors():
            self._client = boto3.Session().client("s3", endpoint_url=endpoint_url)

    def names(self, folder: str) -> list[str]:
        return sorted(self._list(f"{folder}/"))

    @contextmanager
    def open(self, name: str) -> Iterator[IO[bytes]]:
        if name not in self._versions and name not in self._list(name):
            raise ProofError(f"the archive has no {name}")
        with tempfile.TemporaryFile() as file:
            with self._errors():
                found = self._client.get_object(
                    Bucket=self._bucket, Key=self._prefix + name, VersionId=self._versions[name]
                )
                with found["Body"] as body:
                    shutil.copyfileobj(body, file)
            file.seek(0)
            yield file

    def add(self, name: str, file: IO[bytes]) -> bool:
        if name in self._list(name):
            return False
        checksum = hashlib.sha256()
        while chunk := file.read(1 << 20):
            checksum.update(chunk)
        file.seek(0)
        with self._errors():
            self._require_object_lock()
            try:
                self._client.put_object(
                    Bucket=self._bucket,
                    Key=self._prefix + name,
                    Body=file,
                    IfNoneMatch="*",
                    ChecksumAlgorithm="SHA256",
                    ChecksumSHA256=base64.b64encode(checksum.digest()).decode(),
                    ObjectLockMode="COMPLIANCE",
                    ObjectLockRetainUntilDate=datetime.now(UTC) + self._retention,
                )
            except self._client.exceptions.ClientError as error:
                if error.response["Error"]["Code"] in ("PreconditionFailed", "ConditionalRequestConflict"):
                    return False
                raise
        return True

    def _require_object_lock(self) -> None:
        try:
            self._client.get_object_lock_configuration(Bucket=self._bucket)
        except self._client.exceptions.ClientError as error:
            if error.response["Error"]["Code"] == "ObjectLockConfigurationNotFoundError":
                raise ProofError(f"the bucket {self._bucket} does not have Object Lock enabled") from None
            raise

    def _list(self, start: str) -> set[str]:
        pages = self._client.get_paginator("list_object_versions")
        oldest = {}
        with self._errors():
            for page in pages.paginate(Bucket=self._bucket, Prefix=self._prefix + start):
                # S3 lists a key's versions newest first.
                for version in page.get("Versions", ()):
                    oldest[version["Key"].removeprefix(self._prefix)] = version["VersionId"]
        self._versions.update(oldest)
        return set(oldest)

    @contextmanager
    def _errors(self) -> Iterator[None]:
        from botocore.exceptions import BotoCoreError, ClientError

        try:
            yield
        except (BotoCoreError, ClientError, ValueError) as error:
            raise ProofError(f"cannot use the archive s3://{self._bucket}/{self._prefix}: {error}") from error
