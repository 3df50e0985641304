"""Signs the log, and holds a live ledger to what was signed."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from tallystick.client.session import Session
from tallystick.offline import Checkpoint, Report, read_checkpoint
from tallystick.offline.checkpoint import Keys, hash_anchors, key_id
from tallystick.offline.export import verify_ledger
from tallystick.offline.log import Log
from tallystick.proof.code import check_function_bodies
from tallystick.proof.errors import refusals, require_sound
from tallystick.proof.export import now
from tallystick.proof.source import Snapshot, parsed, seal_pending, snapshot


def load_checkpoint(path: str | Path, keys: Keys) -> Checkpoint:
    with refusals(path):
        return read_checkpoint(Path(path).read_bytes(), keys)


def sign(log: Log, key: Ed25519PrivateKey) -> Checkpoint:
    anchors = {**log.anchors.to_json(), "peaks": [peak.hex() for peak in log.tree.peaks]}
    unsigned = Checkpoint(
        ledger_id=log.ledger_id,
        signed_at=now(),
        blocks=log.tree.size,
        position=log.position,
        head=log.head.hex(),
        tree=log.tree.root().hex(),
        anchors_hash=hash_anchors(anchors),
        key_id=key_id(key.public_key()),
        anchors=anchors,
    )
    return replace(unsigned, signature=key.sign(unsigned.signed_bytes()).hex())


def resume(source: Snapshot, start: Checkpoint | None, against: Sequence[Checkpoint] = ()) -> Log:
    """A log that takes the blocks up to `start` as read, having checked that they end in its head."""
    log = Log(source.ledger_id, against, start)
    if start is not None and start.blocks:
        found = source.session.query("SELECT hash FROM ledger.log_blocks WHERE number = %s", [start.blocks])
        if not found or found[0]["hash"].hex() != start.head:
            detail = (
                f"block {start.blocks} is {'not the one' if found else 'gone, which is the last'} that the "
                f"checkpoint of {start.signed_at} signed; `tallystick verify --against` it names the place"
            )
            log.report.conclude("checkpoint", detail)
    return log


@refusals()
def make_checkpoint(
    ledger: Session, key: Ed25519PrivateKey, *, previous: Checkpoint | None = None
) -> Checkpoint:
    """Seal, recompute the log from its rows, and sign its head. With `previous`, only new rows are read."""
    seal_pending(ledger)
    with snapshot(ledger) as source:
        log = resume(source, previous)
        log.read(parsed(source.log(log.tree.size)))
    require_sound(log.finish(), "the log was not signed")
    return sign(log, key)


@refusals()
def verify_against(ledger: Session, checkpoints: Sequence[Checkpoint]) -> Report:
    """Recompute the whole ledger outside the database, and show that it extends each checkpoint."""
    with snapshot(ledger) as source:
        lines = parsed(source.everything(only_tables=("accounts", "balances")))
        report = verify_ledger(source.ledger_id, lines, checkpoints)
        check_function_bodies(source.session, report)
    return report


@refusals()
def verify_since(ledger: Session, checkpoint: Checkpoint) -> Report:
    """Recompute only the blocks after a checkpoint, and show that they continue it."""
    with snapshot(ledger) as source:
        log = resume(source, checkpoint)
        log.read(parsed(source.log(checkpoint.blocks)))
        check_function_bodies(source.session, log.report)
    return log.finish()
