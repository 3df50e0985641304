"""The options that the commands for checkpoints, exports and the archive share."""

import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import click

from tallystick.offline.checkpoint import Checkpoint, Keys
from tallystick.proof import load_checkpoint, load_public_key
from tallystick.proof.files import whole_file

EXISTING_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_KEY_FILE = re.compile(rb"\s*(-----BEGIN [A-Z ]*KEY-----|ssh-ed25519 )")


def _spare_keys(context: click.Context, option: click.Parameter, path: Path | None) -> Path | None:
    if path is not None and os.path.isfile(path):
        with suppress(OSError), path.open("rb") as file:
            if _KEY_FILE.match(file.read(256)):
                raise click.BadParameter("that file holds a key, and a key is never overwritten")
    return path


signing_key_option = click.option(
    "--signing-key",
    "--key",
    "signing_key",
    type=EXISTING_FILE,
    envvar="TALLYSTICK_SIGNING_KEY",
    show_envvar=True,
    help="The Ed25519 private key. `tallystick keygen` makes one.",
)
public_key_option = click.option(
    "--public-key",
    "public_keys",
    type=EXISTING_FILE,
    multiple=True,
    envvar="TALLYSTICK_PUBLIC_KEY",
    show_envvar=True,
    callback=lambda context, option, paths: [load_public_key(path) for path in paths],
    help="A key whose signatures you trust. Repeat it for several.",
)
against_option = click.option(
    "--against",
    type=EXISTING_FILE,
    multiple=True,
    metavar="CHECKPOINT",
    help="A checkpoint that the ledger must extend. Repeat it for several.",
)
endpoint_option = click.option(
    "--s3-endpoint", metavar="URL", help="For an S3-compatible store other than AWS. [env: AWS_ENDPOINT_URL]"
)
output_option = click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, allow_dash=True, path_type=Path),
    callback=_spare_keys,
    help="Write this file, whole or not at all, instead of standard output.",
)


def require_public_keys(keys: Keys) -> Keys:
    if not keys:
        raise click.UsageError("say whose signature you trust, with --public-key or TALLYSTICK_PUBLIC_KEY")
    return keys


def require_signing_key(path: Path | None) -> Path:
    if path is None:
        raise click.UsageError(
            "give a key with --signing-key or TALLYSTICK_SIGNING_KEY; `tallystick keygen FILE` makes one"
        )
    return path


def load_checkpoints(paths: Sequence[Path], keys: Keys) -> list[Checkpoint]:
    return [load_checkpoint(path, require_public_keys(keys)) for path in paths]


@contextmanager
def opened_output(path: Path | None, *, mode: int = 0o666) -> Iterator[IO[bytes]]:
    if path is None or str(path) == "-":
        yield sys.stdout.buffer
    elif path.exists() and not path.is_file():
        # A pipe or a device must be written to, not replaced.
        with path.open("wb") as file:
            yield file
    else:
        with whole_file(path.resolve(), mode=mode, replace=True) as file:
            yield file


def keys_for_export(keys: Keys, against: Sequence[Path]) -> Keys:
    """A key in the environment is there for checkpoints. Only the flag demands that an export be signed."""
    source = click.get_current_context().get_parameter_source("public_keys")
    return keys if against or source == click.core.ParameterSource.COMMANDLINE else ()
