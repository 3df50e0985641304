import copy
import json
from hashlib import sha256

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from tallystick import NotFound
from tallystick.offline import Refused, verify_proof
from tallystick.offline.merkle import Tree, audit_path, root_from_path
from tallystick.proof import ProofError, make_checkpoint, prove
from tests.support.books import AWKWARD, change_amount, rewrite


def checked(proof, key, *against):
    return verify_proof(json.dumps(proof).encode(), [key.public_key()], against)


def leaves(value, path=()):
    if isinstance(value, dict | list):
        for name in value if isinstance(value, dict) else range(len(value)):
            yield from leaves(value[name], (*path, name))
    else:
        yield path, value


def test_every_row_has_a_proof_that_shows_no_other(ledger, ids, key):
    checkpoint = make_checkpoint(ledger, key)
    newer = ledger.transfer("newer", "bank", "wallets:bob", 1).id
    make_checkpoint(ledger, key)

    for event in ledger.rows("events")[:-1]:
        proven = checked(prove(ledger, event["id"], checkpoint), key, checkpoint)
        assert (proven["id"], proven["position"]) == (event["id"], event["position"])
    proof = prove(ledger, ids["awkward"], checkpoint)
    assert checked(proof, key)["description"] == AWKWARD
    assert checked(proof, key)["entries"][1]["amount"] == "-9007199254740993"
    assert not any(word in json.dumps(proof) for word in ("alice", "carol", "vault", "huge", '"anchors"'))
    with pytest.raises(NotFound):
        prove(ledger, newer, checkpoint)


def test_a_proof_with_any_value_changed_is_refused(ledger, db, ids, key):
    earlier = make_checkpoint(ledger, key)
    ledger.transfer("newer", "bank", "wallets:bob", 1)
    checkpoint = make_checkpoint(ledger, key)
    proof = prove(ledger, ids["t4"], checkpoint)

    forgeries = [
        prove(ledger, ids["t4"], make_checkpoint(ledger, Ed25519PrivateKey.generate())),
        {**proof, "paid": True},
        {**proof, "transaction": {**proof["transaction"], "paid": True}},
        {**proof, "row_path": proof["row_path"][1:]},
    ]
    for (*parents, name), value in leaves(proof):
        other = value + 1 if isinstance(value, int) else "12"[str(value).startswith("1")] + (value or "")[1:]
        for wrong in (other, {}):
            place = forgery = copy.deepcopy(proof)
            for parent in parents:
                place = place[parent]
            place[name] = wrong
            forgeries.append(forgery)
    for forgery in forgeries:
        with pytest.raises(Refused):
            checked(forgery, key)
    with pytest.raises(Refused, match="another checkpoint"):
        checked(proof, key, earlier)
    twice = json.dumps(proof).replace('"amount": "104"', '"amount": "999", "amount": "104"')
    with pytest.raises(Refused, match="twice"):
        verify_proof(twice.encode(), [key.public_key()])

    rewrite(db, change_amount(ids["t4"], 4000))
    with pytest.raises(ProofError, match="no longer leads"):
        prove(ledger, ids["t4"], checkpoint)


def test_trees_and_paths_are_those_of_rfc_6962():
    def defined(values):
        if len(values) == 1:
            return sha256(b"\0" + values[0]).digest()
        split = max(2**power for power in range(8) if 2**power < len(values))
        return sha256(b"\1" + defined(values[:split]) + defined(values[split:])).digest()

    tree, values = Tree(), []
    for size in range(1, 34):
        values.append(bytes([size]))
        tree.append(values[-1])
        assert tree.root() == defined(values)
        for index, value in enumerate(values):
            path = audit_path(values, index, size)
            assert len(path) <= (size - 1).bit_length()
            assert root_from_path(value, index, size, path) == tree.root()
