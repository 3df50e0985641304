"""Ed25519 keys, in files outside the database."""

from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from tallystick.offline import read_public_key
from tallystick.proof.errors import ProofError, refusals
from tallystick.proof.files import whole_file

_PEM = serialization.Encoding.PEM


def create_key_pair(path: str | Path) -> Ed25519PrivateKey:
    """Write a new signing key that only its owner can read, and its public key beside it as `path`.pub."""
    private, public = Path(path), Path(f"{path}.pub")
    for taken in (private, public):
        if taken.exists():
            raise ProofError(f"{taken} exists, and a key is never overwritten")
    key = Ed25519PrivateKey.generate()
    with whole_file(private, mode=0o600) as file:
        file.write(key.private_bytes(_PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
    with whole_file(public) as file:
        file.write(key.public_key().public_bytes(_PEM, serialization.PublicFormat.SubjectPublicKeyInfo))
    return key


def load_signing_key(path: str | Path) -> Ed25519PrivateKey:
    """A key from create_key_pair, `openssl genpkey -algorithm ed25519` or `ssh-keygen -t ed25519`."""
    data = _read(path)
    load = serialization.load_ssh_private_key if b"OPENSSH" in data else serialization.load_pem_private_key
    try:
        key = load(data, None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise ProofError(
            f"{path} is not a private key without a passphrase, in PEM or OpenSSH form"
        ) from None
    if not isinstance(key, Ed25519PrivateKey):
        raise ProofError(f"{path} is not an Ed25519 key")
    return key


def load_public_key(path: str | Path) -> Ed25519PublicKey:
    with refusals(path):
        return read_public_key(_read(path))


def _read(path: str | Path) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise ProofError(f"cannot read the key {path}: {error.strerror}") from None
