"""Checkpoints, exports, proofs and the archive. All judging is left to `tallystick.offline`."""

from tallystick.offline import Checkpoint, Finding, Report
from tallystick.proof.archive import ArchiveRun, archive_checkpoint, archive_log
from tallystick.proof.checkpoints import load_checkpoint, make_checkpoint, verify_against, verify_since
from tallystick.proof.comparison import compare_with_archive
from tallystick.proof.errors import ProofError
from tallystick.proof.export import write_export
from tallystick.proof.inclusion import prove
from tallystick.proof.keys import create_key_pair, load_public_key, load_signing_key
from tallystick.proof.restoring import restore
from tallystick.proof.stores import Archive, open_archive

__all__ = [
    "Archive",
    "ArchiveRun",
    "Checkpoint",
    "Finding",
    "ProofError",
    "Report",
    "archive_checkpoint",
    "archive_log",
    "compare_with_archive",
    "create_key_pair",
    "load_checkpoint",
    "load_public_key",
    "load_signing_key",
    "make_checkpoint",
    "open_archive",
    "prove",
    "restore",
    "verify_against",
    "verify_since",
    "write_export",
]
