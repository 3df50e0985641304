"""Writes exports, and the segments of the archive, as docs/export-format.md specifies."""

import json
from datetime import UTC, datetime
from hashlib import sha256
from typing import IO, Any

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from tallystick.client.session import Session
from tallystick.offline.export import signed_export_bytes
from tallystick.offline.lines import VERSION
from tallystick.proof.source import snapshot
from tallystick.rendering import inert


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


class LineWriter:
    """A header, lines, and a trailer that counts and hashes them."""

    def __init__(self, file: IO[bytes], kind: str, ledger_id: str) -> None:
        self._file, self._format = file, f"tallystick.{kind}"
        self.digest = sha256()
        self.lines = 0
        header = {"format": self._format, "version": VERSION, "ledger_id": ledger_id, "written_at": now()}
        self.write(json.dumps(header))

    def write(self, line: str) -> None:
        # Such characters occur only inside JSON strings, where their escapes mean the same.
        data = (line if line.isascii() and "\x7f" not in line else inert(line)).encode() + b"\n"
        self.digest.update(data)
        self._file.write(data)
        self.lines += 1

    def finish(self, **more: Any) -> None:
        trailer = {"end": self._format, "lines": self.lines, "sha256": self.digest.hexdigest(), **more}
        self._file.write(json.dumps(trailer).encode() + b"\n")


def write_export(ledger: Session, file: IO[bytes], key: Ed25519PrivateKey | None = None) -> None:
    """Stream one snapshot of the whole ledger. It changes nothing, and needs only ledger_auditor."""
    with snapshot(ledger) as source:
        writer = LineWriter(file, "export", source.ledger_id)
        for line in source.everything():
            writer.write(line)
    if key is None:
        writer.finish()
    else:
        writer.finish(signature=key.sign(signed_export_bytes(writer.digest.hexdigest())).hex())
    file.flush()
