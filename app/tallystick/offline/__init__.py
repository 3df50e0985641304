"""The offline verifier: checks exports, checkpoints and proofs with no database.

It follows docs/formats.md, docs/export-format.md and docs/proof-formats.md, and shares no code with the SQL.
It imports only the standard library and `cryptography`, and its own modules by relative name, so an auditor
can copy this folder alone and run it with `python -m offline`.
"""

from .checkpoint import Checkpoint, read_checkpoint, read_public_key
from .export import verify_export
from .inclusion import verify_proof
from .report import Finding, Refused, Report

__all__ = [
    "Checkpoint",
    "Finding",
    "Refused",
    "Report",
    "read_checkpoint",
    "read_public_key",
    "verify_export",
    "verify_proof",
]
