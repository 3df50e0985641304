"""Makes the proof that one journal row is in a checkpoint's log."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from tallystick.client.session import Session
from tallystick.errors import NotFound
from tallystick.offline import Checkpoint
from tallystick.offline.hashes import ZERO_HASH
from tallystick.offline.inclusion import tree_root
from tallystick.offline.lines import MALFORMED, VERSION
from tallystick.offline.log import HASH, ID, row_facts
from tallystick.offline.merkle import audit_path
from tallystick.proof.errors import ProofError
from tallystick.proof.source import Snapshot, parsed, snapshot

_BLOCK = """
    SELECT b.number, cardinality(b.ids) AS size,
           (SELECT p.hash FROM ledger.log_blocks p WHERE p.number = b.number - 1) AS previous
    FROM ledger.log_blocks b
    WHERE b.max_id >= %(id)s::bigint AND %(id)s::bigint = ANY (b.ids) AND b.number <= %(blocks)s LIMIT 1"""


def prove(ledger: Session, transaction_id: int, checkpoint: Checkpoint) -> dict[str, Any]:
    """A JSON document that shows this row, and only hashes of any other. A record's id will do too."""
    with snapshot(ledger) as source:
        if source.ledger_id != checkpoint.ledger_id:
            raise ProofError(f"the checkpoint is of ledger {checkpoint.ledger_id}, not of {source.ledger_id}")
        found = source.session.query(_BLOCK, {"id": transaction_id, "blocks": checkpoint.blocks})
        if not found:
            raise NotFound(f"there is no transaction {transaction_id} in the log that the checkpoint covers")
        try:
            proof = _assemble(source, transaction_id, checkpoint, **found[0])
            if tree_root(proof, checkpoint.blocks).hex() == checkpoint.tree:
                return proof
        except MALFORMED:
            pass
    raise ProofError("the ledger no longer leads to the checkpoint; run `tallystick verify --against` it")


def _assemble(
    source: Snapshot, id: int, checkpoint: Checkpoint, number: int, size: int, previous: bytes | None
) -> dict[str, Any]:
    (_, _, first, last, sealed_at, _, _), *rows = parsed(
        islice(source.log(number - 1, max_blocks=1), size + 1)
    )
    index = [row[ID] for row in rows].index(id)
    facts = row_facts(rows[index])
    entries = [dict(zip(("account", "currency", "amount"), entry, strict=True)) for entry in facts["entries"]]
    row_path = audit_path((bytes.fromhex(row[HASH]) for row in rows), index, len(rows))
    block_path = audit_path(_block_hashes(source, checkpoint.blocks), number - 1, checkpoint.blocks)
    return {
        "format": "tallystick.proof",
        "version": VERSION,
        "transaction": {**facts, "entries": entries},
        "position": first + index,
        "block": {
            "number": number,
            "first_position": first,
            "last_position": last,
            "sealed_at": sealed_at,
            "previous": (previous or ZERO_HASH).hex(),
        },
        "row_path": [step.hex() for step in row_path],
        "block_path": [step.hex() for step in block_path],
        "checkpoint": checkpoint.to_json(anchors=False),
    }


def _block_hashes(source: Snapshot, blocks: int) -> Iterator[bytes]:
    query = "SELECT hash FROM ledger.log_blocks WHERE number <= %s ORDER BY number"
    return (row["hash"] for row in source.stream(query, blocks))
