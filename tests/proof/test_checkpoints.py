import io
import json
from dataclasses import replace

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from tallystick.offline import Refused, read_checkpoint, verify_export
from tallystick.offline.anchors import Anchors
from tallystick.proof import ProofError, make_checkpoint, restore, verify_against, verify_since
from tests.support.books import REMOVE_CAROL, change_amount, exported, remove_rows, rewrite


def places(report, check):
    return [f.account or f.transaction_id for f in report.findings if f.check_name == check]


def checks(report):
    return {finding.check_name for finding in report.findings}


def test_a_ledger_that_only_grew_extends_every_checkpoint(ledger, db, connect, key):
    empty = make_checkpoint(ledger, key)
    ledger.create_account("bank", "USD", "asset", None, hot=True)
    ledger.create_account("sales", "USD", "revenue", hot=True)
    late = connect(autocommit=False)
    late.execute("SELECT ledger.transfer('late', 'bank', 'sales', 1)")
    ledger.transfer("early", "bank", "sales", 2)
    first = make_checkpoint(ledger, key, previous=empty)
    late.commit()
    db.execute("SELECT ledger.run_due_work()")
    second = make_checkpoint(ledger, key, previous=first)
    ledger.transfer("unsealed", "bank", "sales", 3)

    assert (empty.position, first.position, second.position) == (0, 3, 4)
    report = verify_against(ledger, [second, empty, first])
    assert (report.findings, report.transactions, report.unsealed) == ([], 3, 1)
    news = verify_since(ledger, first)
    assert (news.findings, news.transactions) == ([], 1)
    stepwise, at_once = make_checkpoint(ledger, key, previous=second), make_checkpoint(ledger, key)
    assert replace(stepwise, signed_at="", signature="") == replace(at_once, signed_at="", signature="")


def test_an_edit_with_every_later_hash_recomputed_is_named(ledger, db, ids, key):
    checkpoint = make_checkpoint(ledger, key)
    rewrite(db, change_amount(ids["t4"], 4000))
    ledger.transfer("afterwards", "bank", "wallets:bob", 1)

    assert verify_against(ledger, []).findings == [], "the forgery is consistent in itself"
    for report in (
        verify_against(ledger, [checkpoint]),
        verify_export(io.BytesIO(exported(ledger)), [checkpoint]),
    ):
        assert checks(report) == {"checkpoint", "checkpoint_row"}
        assert places(report, "checkpoint_row") == [ids["t4"]]
    assert "checkpoint" in checks(verify_since(ledger, checkpoint))
    assert checks(verify_against(ledger, [replace(checkpoint, anchors=None)])) == {"checkpoint"}
    with pytest.raises(ProofError, match="not signed"):
        make_checkpoint(ledger, key, previous=checkpoint)


def test_an_edit_under_the_old_hashes_is_named_and_never_signed(ledger, db, ids, key):
    checkpoint = make_checkpoint(ledger, key)
    rewrite(
        db,
        f"""UPDATE ledger_private.journal SET description = 'x' WHERE id = {ids["t2"]};
            UPDATE ledger_private.journal SET effective_at = 'infinity' WHERE id = {ids["t3"]}""",
        recompute=False,
    )
    report = verify_against(ledger, [checkpoint])
    assert places(report, "journal_hash") == places(report, "checkpoint_row") == [ids["t2"], ids["t3"]]
    with pytest.raises(ProofError, match=f"row {ids['t2']}"):
        make_checkpoint(ledger, key)


def test_removing_the_newest_transactions_is_named(ledger, db, ids, key):
    checkpoint = make_checkpoint(ledger, key)
    rewrite(db, remove_rows(f"id >= {ids['t11']}"))

    assert verify_against(ledger, []).findings == []
    report = verify_against(ledger, [checkpoint])
    assert places(report, "checkpoint_row") == [ids["t11"], ids["fee11"], ids["undo"]]
    assert f"ends at position {checkpoint.position - 3}" in report.findings[0].detail


def test_removing_a_whole_account_is_named(ledger, db, ids, key):
    checkpoint = make_checkpoint(ledger, key)
    rewrite(db, REMOVE_CAROL)
    for number in range(3):
        ledger.transfer(f"filler{number}", "bank", "wallets:bob", 1)
    db.execute("SELECT ledger.seal()")

    assert verify_against(ledger, []).findings == []
    report = verify_against(ledger, [checkpoint])
    assert places(report, "checkpoint_account") == ["wallets:carol"]
    assert ids["carol"] in places(report, "checkpoint_row")


def test_a_restore_from_an_older_backup_is_named_even_after_it_catches_up(ledger, target, ids, key):
    make_checkpoint(ledger, key)
    backup = exported(ledger)
    lost = ledger.transfer("lost", "bank", "wallets:bob", 5).id
    checkpoint = make_checkpoint(ledger, key)

    restore(target, io.BytesIO(backup))
    report = verify_against(target, [checkpoint])
    assert "older backup" in report.findings[0].detail
    assert places(report, "checkpoint_row") == [lost]
    for number in range(2):
        target.transfer(f"new{number}", "bank", "wallets:bob", 5)
    make_checkpoint(target, key)
    assert places(verify_against(target, [checkpoint]), "checkpoint_row") == [lost]


def test_a_replaced_verify_function_neither_hides_an_edit_nor_goes_unnoticed(ledger, db, ids, key):
    checkpoint = make_checkpoint(ledger, key)
    rewrite(db, change_amount(ids["t4"], 4000))
    db.execute("""CREATE OR REPLACE FUNCTION ledger.verify(since_position bigint = 0)
                  RETURNS SETOF ledger.finding LANGUAGE plpgsql AS 'BEGIN END'""")
    report = verify_against(ledger, [checkpoint])
    assert places(report, "checkpoint_row") == [ids["t4"]]
    assert [f.detail.split()[0] for f in report.findings if f.check_name == "function_body"] == [
        "ledger.verify"
    ]


def test_a_forged_checkpoint_is_refused(ledger, target, ids, key):
    checkpoint, keys = make_checkpoint(ledger, key), [key.public_key()]
    genuine = checkpoint.to_json()
    assert read_checkpoint(checkpoint.dumps().encode("utf-16"), keys) == checkpoint

    forgeries = [make_checkpoint(ledger, Ed25519PrivateKey.generate()).to_json(), {**genuine, "note": "x"}]
    for name, value in genuine.items():
        if name == "anchors":
            forgeries.append({**genuine, name: {**value, "names": []}})
            continue
        other = value + 1 if isinstance(value, int) else value[:-1] + "01"[value.endswith("0")]
        forgeries += [{**genuine, name: wrong} for wrong in (other, None, [], 10**40)]
        forgeries.append({field: genuine[field] for field in genuine if field != name})
    for forgery in forgeries:
        with pytest.raises(Refused):
            read_checkpoint(json.dumps(forgery).encode(), keys)
    with pytest.raises(Refused, match="no public key"):
        read_checkpoint(checkpoint.dumps().encode(), [])
    with pytest.raises(ProofError, match="is of ledger"):
        verify_against(target, [checkpoint])


def test_anchors_of_a_fixed_size_locate_one_row_and_one_account_among_many():
    then, today = Anchors(), Anchors()
    for id in range(1, 50_001):
        digest = (id * 0x9E3779B97F4A7C15 % 2**64).to_bytes(8)
        then.add_row(id, digest)
        then.add_account(f"wallets:{id}")
        if id not in (777, 40_000, 40_001):
            today.add_row(id, bytes(8) if id == 31_337 else digest)
        if id != 777:
            today.add_account(f"wallets:{id}")

    stored = then.to_json()
    assert len(json.dumps(stored)) < 25_000
    removed, changed, several, account = Anchors.from_json(stored).differences(today)
    assert (removed.transaction_id, changed.transaction_id, account.account) == (777, 31_337, "wallets:777")
    assert "ids 39936 to 40191" in several.detail
