"""The offline verifier computes what the docs say that it should."""

import json
import re

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from tallystick.offline import verify_proof
from tallystick.offline.hashes import entry_hash, microseconds
from tallystick.offline.log import ROW_FIELDS, Log
from tallystick.proof.checkpoints import sign
from tests.support.programs import ROOT

KEY = Ed25519PrivateKey.from_private_bytes(bytes(range(32)))


def documented(page, kind):
    after_heading = (ROOT / "docs" / page).read_text(encoding="utf-8").split(f"### {kind} vectors")[1]
    return json.loads(re.search("```json(.*?)```", after_heading, re.DOTALL)[1])


def test_the_documented_rows_give_the_documented_block_and_checkpoint(monkeypatch):
    [block], checkpoint = documented("formats.md", "Block"), documented("proof-formats.md", "Checkpoint")
    lines = [["block", 1, 1, 3, block["sealed_at"], block["root"], block["hash"]]]
    for row in documented("formats.md", "Journal"):
        entries = [[place, *entry.values(), *[None] * 5] for place, entry in enumerate(row["entries"], 1)]
        lines.append(["journal", *map(row.get, ROW_FIELDS), len(entries), row["hash"], entries])
    log = Log(checkpoint["ledger_id"])
    log.read(lines)

    assert log.finish().findings == []
    monkeypatch.setattr("tallystick.proof.checkpoints.now", lambda: checkpoint["signed_at"])
    assert sign(log, KEY).to_json() == checkpoint


def test_the_documented_entries_hash_as_documented():
    for entry in documented("formats.md", "Entry"):
        hashes = map(bytes.fromhex, (entry["previous"], entry["transaction_hash"]))
        place = (entry["ordinal"], microseconds(entry["posted_at"]), entry["version"])
        assert entry_hash(*hashes, *place, entry["balance_after"]).hex() == entry["hash"]


def test_the_documented_proof_holds():
    proof = documented("proof-formats.md", "Proof")
    proof["checkpoint"] = documented("proof-formats.md", "Checkpoint")
    assert verify_proof(json.dumps(proof).encode(), [KEY.public_key()])["key"] == "k1"
