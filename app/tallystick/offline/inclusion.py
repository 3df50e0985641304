"""Checks that one journal row is in a checkpoint's log, from hashes alone."""

from collections.abc import Sequence
from typing import Any

from .checkpoint import Checkpoint, Keys, checkpoint_from_json
from .hashes import block_hash, journal_hash
from .lines import MALFORMED, read_document
from .log import ROW_FIELDS
from .merkle import root_from_path
from .report import Refused

_PARTS = {"format", "version", "transaction", "position", "block", "row_path", "block_path", "checkpoint"}


def verify_proof(data: bytes, keys: Keys, against: Sequence[Checkpoint] = ()) -> dict[str, Any]:
    """The transaction that the proof proves, with its position and checkpoint. Otherwise Refused.

    The proof carries its checkpoint, which one of `keys` must have signed; it must be each of `against` too.
    """
    proof = read_document(data, "proof")
    if proof.keys() != _PARTS:
        raise Refused(f"the proof lacks or adds a field: {min(proof.keys() ^ _PARTS)!r:.40}")
    checkpoint = checkpoint_from_json(proof["checkpoint"], keys)
    for other in against:
        if (other.ledger_id, other.tree) != (checkpoint.ledger_id, checkpoint.tree):
            raise Refused(f"the proof was made for another checkpoint than that of {other.signed_at}")
    try:
        tree = tree_root(proof, checkpoint.blocks)
    except MALFORMED as error:
        raise Refused(f"the proof is malformed: {error}") from None
    if tree.hex() != checkpoint.tree:
        raise Refused("the proof is forged: its transaction does not lead to the checkpoint")
    return {
        **proof["transaction"],
        "position": proof["position"],
        "ledger_id": checkpoint.ledger_id,
        "signed_at": checkpoint.signed_at,
    }


def tree_root(proof: dict[str, Any], blocks: int) -> bytes:
    """From the transaction's contents, through its block, to the root over all blocks."""
    facts, block = proof["transaction"], proof["block"]
    # Whatever a proof shows must be hashed, or it could be made to show more than it proves.
    if facts.keys() != {*ROW_FIELDS, "entries"} or any(len(entry) != 3 for entry in facts["entries"]):
        raise ValueError("its transaction has other fields than the hashed ones")
    entries = [[None, entry["account"], entry["currency"], entry["amount"]] for entry in facts["entries"]]
    digest = journal_hash(["journal", *(facts[name] for name in ROW_FIELDS), None, None, entries])
    number, first, last = block["number"], block["first_position"], block["last_position"]
    row_path, block_path = (list(map(bytes.fromhex, proof[name])) for name in ("row_path", "block_path"))
    root = root_from_path(digest, proof["position"] - first, last - first + 1, row_path)
    hash = block_hash(bytes.fromhex(block["previous"]), number, first, last, block["sealed_at"], root)
    return root_from_path(hash, number - 1, blocks, block_path)
