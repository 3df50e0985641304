"""docs/formats.md says what the ledger hashes. Its vectors are put through the SQL that postings use."""

import hashlib
import json
import re

import pytest

from tests.support.programs import ROOT

PAGE = (ROOT / "docs" / "formats.md").read_text(encoding="utf-8")


def vectors(heading):
    return json.loads(re.search(rf"### {heading} vectors\n.*?```json\n(.*?)```", PAGE, re.DOTALL)[1])


@pytest.fixture
def value(db):
    db.execute("SET TimeZone = 'Asia/Kathmandu'; SET DateStyle = 'German'; SET bytea_output = 'escape'")
    db.execute("SET search_path = ledger_private")
    return lambda expression, arguments: db.execute(f"SELECT {expression}", arguments).fetchone()[0]


def test_the_documented_vectors_are_what_the_ledger_computes(value):
    for vector in vectors("Canonical JSON"):
        assert value("%(given)s::jsonb::text", vector) == vector["canonical"]

    for row in vectors("Journal"):
        stamp = value("stamp_bytes(%(id)s, %(posted_at)s, %(actor)s, %(api_key)s)", row)
        body = value(
            """content_bytes(%(kind)s, %(key)s, %(description)s, %(reference)s, %(effective_at)s,
                             %(metadata)s, %(subject)s, %(reverses)s, %(request)s, %(detail)s)""",
            row,
        )
        for entry in row["entries"]:
            body += value("leg_bytes(%(account)s, %(currency)s, %(amount)s)", entry)
        assert value("journal_hash(%s, %s)", [stamp, body]).hex() == row["hash"]
        assert row["id"] != 1 or (stamp + body).hex() in PAGE.replace("\n", "")

    for entry in vectors("Entry"):
        call = """entry_hash(decode(%(previous)s, 'hex'), decode(%(transaction_hash)s, 'hex'), %(ordinal)s,
                             %(posted_at)s, %(version)s, %(balance_after)s)"""
        assert value(call, entry).hex() == entry["hash"]

    (block,) = vectors("Block")
    leaves = [bytes.fromhex(leaf) for leaf in block["journal_hashes"]]
    assert value("merkle_root(%s)", [leaves]).hex() == block["root"]
    call = """block_hash(NULL, %(number)s, %(first_position)s, %(last_position)s, %(sealed_at)s,
                         decode(%(root)s, 'hex'))"""
    assert value(call, block).hex() == block["hash"]


def tree_hash(leaves):
    if len(leaves) == 1:
        return hashlib.sha256(b"\x00" + leaves[0]).digest()
    split = 1 << ((len(leaves) - 1).bit_length() - 1)
    return hashlib.sha256(b"\x01" + tree_hash(leaves[:split]) + tree_hash(leaves[split:])).digest()


def test_roots_follow_the_recursive_definition_for_every_shape_of_tree(value):
    for size in [*range(1, 35), 511, 512, 513, 1000]:
        leaves = [number.to_bytes(32) for number in range(size)]
        assert value("merkle_root(%s)", [leaves]) == tree_hash(leaves), size
