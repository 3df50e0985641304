"""Copies the sealed log, and checkpoints of it, to where the database's administrators cannot change them.

A segment is named for its first block and a checkpoint for its position, and a name is written once. So two
runs that race, or one that dies, leave a gapless archive.
"""

import gzip
import io
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, cast

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from tallystick.client.session import Session
from tallystick.offline import Checkpoint, Refused, read_checkpoint
from tallystick.offline.checkpoint import Keys, checkpoint_from_json
from tallystick.offline.lines import Lines
from tallystick.offline.log import Log
from tallystick.proof.checkpoints import make_checkpoint, resume, sign
from tallystick.proof.errors import refusals, require_sound
from tallystick.proof.export import LineWriter
from tallystick.proof.source import parsed, seal_pending, snapshot
from tallystick.proof.stores import Archive

SEGMENT_LINES = 50_000
_NAME = re.compile(r"segments/\d{19}\.jsonl\.gz|checkpoints/\d{19}\.json")


@dataclass(frozen=True)
class ArchiveRun:
    """How many segments a run added, and the checkpoint that the archive now reaches."""

    segments: int
    checkpoint: Checkpoint


def stored_names(archive: Archive, folder: str) -> list[str]:
    return [name for name in archive.names(folder) if _NAME.fullmatch(name)]


def _checkpoint_name(checkpoint: Checkpoint) -> str:
    return f"checkpoints/{checkpoint.position:019}.json"


def stored_checkpoint(archive: Archive, name: str, keys: Keys) -> Checkpoint:
    with refusals(name), archive.open(name) as file:
        checkpoint = read_checkpoint(file.read(), keys)
        if name != _checkpoint_name(checkpoint):
            raise Refused(f"it is an earlier or later checkpoint, of position {checkpoint.position}")
    return checkpoint


def _newest_checkpoint(archive: Archive, keys: Keys) -> Checkpoint | None:
    names = stored_names(archive, "checkpoints")
    return stored_checkpoint(archive, names[-1], keys) if names else None


def _end_of_segments(archive: Archive, keys: Keys) -> Checkpoint | None:
    if not (names := stored_names(archive, "segments")):
        return None
    with refusals(names[-1]), archive.open(names[-1]) as file:
        lines = Lines(file, "segment")
        for _ in lines:
            pass
        return checkpoint_from_json(lines.trailer.get("checkpoint"), keys)


def _store(archive: Archive, checkpoint: Checkpoint) -> None:
    archive.add(_checkpoint_name(checkpoint), io.BytesIO(checkpoint.dumps().encode()))


def archive_checkpoint(
    ledger: Session, archive: Archive, key: Ed25519PrivateKey, *, earlier_keys: Keys = ()
) -> Checkpoint:
    """Sign and store a checkpoint, unless the log does not extend the archive's newest."""
    previous = _newest_checkpoint(archive, [key.public_key(), *earlier_keys])
    checkpoint = make_checkpoint(ledger, key, previous=previous)
    _store(archive, checkpoint)
    return checkpoint


@refusals()
def archive_log(
    ledger: Session, archive: Archive, key: Ed25519PrivateKey, *, earlier_keys: Keys = ()
) -> ArchiveRun:
    """Store the blocks that the archive lacks, then a checkpoint. `earlier_keys` signed before `key` did."""
    keys = [key.public_key(), *earlier_keys]
    # Both are read before the snapshot is taken, so that a racing run cannot put either ahead of it.
    start, newest = _end_of_segments(archive, keys), _newest_checkpoint(archive, keys)
    ahead = [newest] if newest and newest.blocks >= (start.blocks if start else 0) else []
    seal_pending(ledger)
    # Nothing can be taken out of an archive, so nothing goes in until all of it has been checked.
    with tempfile.TemporaryDirectory() as staging:
        with snapshot(ledger) as source:
            log = resume(source, start, ahead)
            drafts = list(_write_segments(log, source.log(log.tree.size), Path(staging), key))
        require_sound(log.finish(), "nothing was archived")
        stored = 0
        for draft in drafts:
            with draft.open("rb") as file:
                if not archive.add(f"segments/{draft.name}", file):
                    break
            stored += 1
    checkpoint = sign(log, key)
    _store(archive, checkpoint)
    return ArchiveRun(stored, checkpoint)


def _write_segments(log: Log, lines: Iterator[str], folder: Path, key: Ed25519PrivateKey) -> Iterator[Path]:
    line = next(lines, None)

    def copied(writer: LineWriter) -> Iterator[str]:
        nonlocal line
        while line is not None and not (writer.lines > SEGMENT_LINES and line.startswith('["block"')):
            writer.write(line)
            yield line
            line = next(lines, None)

    while line is not None:
        path = folder / f"{log.tree.size + 1:019}.jsonl.gz"
        with gzip.open(path, "wb", compresslevel=3) as file:
            writer = LineWriter(cast(IO[bytes], file), "segment", log.ledger_id)
            log.read(parsed(copied(writer)))
            writer.finish(checkpoint=sign(log, key).to_json())
        yield path
