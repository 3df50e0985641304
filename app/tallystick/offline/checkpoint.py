"""A signed statement of how far the log went, and what it hashed to."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, fields
from hashlib import sha256
from typing import Any

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from .hashes import frame, int8
from .lines import MALFORMED, VERSION, read_document, require_format
from .report import Refused

Keys = Sequence[Ed25519PublicKey]


@dataclass(frozen=True)
class Checkpoint:
    """Hashes are in hex. `anchors` may be left out: the signature covers `anchors_hash` instead."""

    ledger_id: str
    signed_at: str
    blocks: int
    position: int
    head: str
    tree: str
    anchors_hash: str
    key_id: str
    signature: str = ""
    anchors: dict[str, Any] | None = None

    def signed_bytes(self) -> bytes:
        return frame(
            b"tallystick.checkpoint.1",
            self.ledger_id.encode(),
            self.signed_at.encode(),
            int8(self.blocks),
            int8(self.position),
            *(text.encode() for text in (self.head, self.tree, self.anchors_hash, self.key_id)),
        )

    def to_json(self, *, anchors: bool = True) -> dict[str, Any]:
        document = {"format": "tallystick.checkpoint", "version": VERSION, **vars(self)}
        if not (anchors and self.anchors):
            del document["anchors"]
        return document

    def dumps(self, *, anchors: bool = True) -> str:
        return json.dumps(self.to_json(anchors=anchors), indent=1) + "\n"


def hash_anchors(anchors: dict[str, Any]) -> str:
    return sha256(json.dumps(anchors, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def key_id(key: Ed25519PublicKey) -> str:
    return sha256(key.public_bytes_raw()).hexdigest()[:16]


def read_public_key(data: bytes) -> Ed25519PublicKey:
    """An Ed25519 public key, as PEM or as a line of OpenSSH."""
    if b"PRIVATE KEY" in data:
        raise Refused("that is a private key; verifying takes the public one")
    data = data.removeprefix(b"\xef\xbb\xbf").strip()
    load = (
        serialization.load_ssh_public_key if data.startswith(b"ssh-") else serialization.load_pem_public_key
    )
    try:
        key = load(data)
    except (ValueError, UnsupportedAlgorithm):
        raise Refused("the public key is neither PEM nor OpenSSH") from None
    if not isinstance(key, Ed25519PublicKey):
        raise Refused("the public key is not an Ed25519 key")
    return key


def require_signature(message: bytes, signature: str, keys: Keys, what: str) -> None:
    if not keys:
        raise Refused(f"no public key was given to check the {what} with")
    for key in keys:
        try:
            return key.verify(bytes.fromhex(signature), message)
        except (InvalidSignature, ValueError, TypeError):
            continue
    raise Refused(f"the {what} is forged, or was signed with another key than {', '.join(map(key_id, keys))}")


def checkpoint_from_json(value: Any, keys: Keys) -> Checkpoint:
    document = require_format(value, "checkpoint")
    del document["format"], document["version"]
    if unknown := document.keys() - {field.name for field in fields(Checkpoint)}:
        raise Refused(f"the checkpoint has a field that is not signed: {min(unknown)!r:.40}")
    try:
        checkpoint = Checkpoint(**document)
        require_signature(checkpoint.signed_bytes(), checkpoint.signature, keys, "checkpoint")
    except MALFORMED:
        raise Refused("the checkpoint lacks a field, or has one of the wrong type") from None
    if checkpoint.anchors is not None and hash_anchors(checkpoint.anchors) != checkpoint.anchors_hash:
        raise Refused("the checkpoint is forged: its anchors are not the ones that were signed")
    return checkpoint


def read_checkpoint(data: bytes, keys: Keys) -> Checkpoint:
    """A checkpoint that one of `keys` signed. The file holds no key, so it cannot vouch for itself."""
    return checkpoint_from_json(read_document(data, "checkpoint"), keys)
