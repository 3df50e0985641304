import gzip
import io
import json
import tracemalloc

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from psycopg.conninfo import make_conninfo

from tallystick import Ledger
from tallystick.offline import Refused, verify_export
from tallystick.offline.log import ENTRIES, ID
from tallystick.proof import make_checkpoint, write_export
from tests.support.books import AWKWARD, edited, exported


def verified(export, *more):
    return verify_export(io.BytesIO(export), *more)


def row_of(lines, id):
    return next(line for line in lines[1:] if line[0] == "journal" and line[ID] == id)


def table_row(lines, table, column, value):
    """A function that sets a cell of the row whose `column` holds `value`."""
    start = next(place for place, line in enumerate(lines[1:], 1) if line[:2] == ["table", table])
    columns = lines[start][2]
    row = next(line[1] for line in lines[start + 1 :] if line[1][columns.index(column)] == value)
    return lambda name, new: row.__setitem__(columns.index(name), new)


def test_an_auditors_export_is_exact_under_any_session_settings(ledger, login_url, db, ids):
    options = "-c TimeZone=Asia/Kathmandu -c DateStyle=German -c bytea_output=escape"
    with Ledger(
        make_conninfo(login_url("ledger_auditor"), options=options, client_encoding="LATIN1")
    ) as auditor:
        export = exported(auditor)
    assert export.splitlines()[1:-1] == exported(ledger).splitlines()[1:-1]

    report = verified(export)
    assert report.findings == []
    assert report.unsealed > 0
    assert report.transactions == len(ids)
    assert report.entries == db.execute("SELECT count(*) FROM ledger.entries").fetchone()[0]
    lines = [json.loads(line) for line in export.decode().splitlines()][:-1]
    assert row_of(lines, ids["huge"])[ENTRIES][0][3] == str(10**30)
    assert row_of(lines, ids["awkward"])[7] == AWKWARD
    assert row_of(lines, ids["fee11"])[ENTRIES][1][4] is None, "an entry that waits on a hot account"
    assert not set(export.decode()) & set("\x1b\x7f\x85\u202e")

    windows = export.decode().replace("\n", "\r\n")
    for copy in gzip.compress(export), windows.encode("utf-16"), windows.encode("utf-8-sig") + b"\r\n":
        assert verified(copy) == report


def test_an_export_is_one_snapshot_while_others_post(ledger, db, ids):
    class Busy(io.BytesIO):
        def write(self, data):
            if data.startswith((b'["block"', b'["unsealed"', b'["table"')):
                db.execute("SELECT ledger.transfer(gen_random_uuid()::text, 'bank', 'fees', 1)")
                db.execute("SELECT ledger.seal()")
            return super().write(data)

    write_export(ledger, file := Busy())
    report = verified(file.getvalue())
    assert (report.findings, report.transactions) == ([], len(ids))


def test_a_cut_or_changed_export_is_refused(ledger, ids):
    export = exported(ledger)
    lines = export.splitlines(keepends=True)
    for damaged, reason in [
        (b"", "empty"),
        (b"".join(lines[:-1]), "cut short"),
        (export[: len(export) - 40], "line"),
        (gzip.compress(export)[:-30], "cut short"),
        (b"".join(lines[:5] + lines[6:]), "trailer says"),
        (export.replace(b'"active"', b'"frozen"', 1), "was changed"),
        (export.replace(b'"version": 1', b'"version": 2', 1), "version 2"),
        (export.decode().encode("cp1252", "replace"), "UTF-8"),
        (export + export, "follows"),
        (b"id,amount\n1,2\n", "line 1"),
        (edited(export, lambda lines: lines.insert(3, ["surprise"])), "line 4"),
    ]:
        with pytest.raises(Refused, match=reason):
            verified(damaged)


def test_each_forgery_under_a_fitting_trailer_is_found_in_its_place(ledger, ids):
    export, id = exported(ledger), ids["t4"]

    def entry(field, value):
        return lambda lines: row_of(lines, id)[ENTRIES][1].__setitem__(field, value)

    def block(field, value):
        return lambda lines: [x for x in lines[1:] if x[0] == "block"][1].__setitem__(field, value)

    def cell(table, column, value, *change):
        return lambda lines: table_row(lines, table, column, value)(*change)

    alice = "wallets:alice"
    for forge, expected in [
        (entry(3, "-105"), ("balanced", None, id)),
        (entry(3, "1.5"), ("journal_hash", None, id)),
        (entry(0, 3), ("entry", alice, id)),
        (entry(1, "nobody"), ("account", "nobody", id)),
        (entry(4, 1), ("entry_version", alice, id)),
        (entry(5, "1"), ("running_balance", alice, id)),
        (entry(6, "00" * 32), ("entry_hash", alice, id)),
        (entry(8, "2001-01-01T00:00:00Z"), ("entry_time", alice, id)),
        (lambda lines: row_of(lines, id)[ENTRIES].pop(), ("entry_count", None, id)),
        (lambda lines: lines.remove(row_of(lines, id)), ("entry_version", alice, None)),
        (lambda lines: lines.remove(row_of(lines, id)), ("block_root", None, None)),
        (block(4, "2001-01-01T00:00:00Z"), ("block_hash", None, None)),
        (block(1, 9), ("block_order", None, None)),
        (cell("balances", "account_id", "1", "balance", "0"), ("stored_balance", "bank", None)),
        (cell("balances", "account_id", "5", "min_balance", "-9"), ("account_terms", alice, None)),
        (cell("balances", "account_id", "5", "status", "closed"), ("account_terms", alice, None)),
        (cell("accounts", "name", alice, "kind", "revenue"), ("account", alice, 6)),
        (lambda lines: lines[0].update(ledger_id="other"), ("ledger_id", None, None)),
    ]:
        findings = verified(edited(export, forge)).findings
        assert expected in [(f.check_name, f.account, f.transaction_id) for f in findings]


def test_a_signature_covers_the_tables_that_no_hash_does(ledger, ids, key):
    keys, signed = [key.public_key()], exported(ledger, key)
    assert verified(signed, [], keys).findings == []
    rescaled = edited(signed, lambda lines: table_row(lines, "currencies", "code", "USD")("scale", "0"))
    for export, reason in [
        (rescaled, "forged"),
        (exported(ledger, Ed25519PrivateKey.generate()), "forged"),
        (exported(ledger), "not signed"),
    ]:
        with pytest.raises(Refused, match=reason):
            verified(export, [], keys)


def test_a_hot_account_chained_out_of_log_order_verifies(ledger, db, connect, ids, key, monkeypatch):
    monkeypatch.setattr("tallystick.offline.accounts.EARLY_ENTRIES_IN_MEMORY", 2)
    late = connect(autocommit=False)
    late.execute("SELECT ledger.transfer('late', 'wallets:carol', 'fees', 1)")
    for number in range(6):
        ledger.transfer(f"early{number}", "wallets:bob", "fees", 1)
    db.execute("SELECT ledger.seal()")
    late.commit()
    db.execute("SELECT ledger.run_due_work()")
    later = connect(autocommit=False)
    later.execute("SELECT ledger.transfer('later', 'wallets:carol', 'fees', 1)")
    ledger.transfer("overtaking", "wallets:bob", "fees", 1)
    db.execute("SELECT ledger.run_due_work()")
    later.commit()
    db.execute("SELECT ledger.run_due_work()")
    checkpoint = make_checkpoint(ledger, key)
    assert verified(exported(ledger), [checkpoint]).findings == []


def test_the_verifiers_memory_does_not_grow_with_the_entries(ledger, db, ids):
    def peak_after(start, stop):
        db.execute(
            """SELECT count(*) FROM ledger.post_batch((
                   SELECT jsonb_agg(jsonb_build_object('key', 'n' || n, 'debit', 'bank',
                                                       'credit', 'wallets:bob', 'amount', n))
                   FROM generate_series(%s::int, %s::int) n))""",
            [start, stop],
        )
        db.execute("SELECT ledger.seal()")
        file = io.BytesIO(exported(ledger))
        tracemalloc.start()
        try:
            report = verify_export(file)
            assert (report.findings, report.transactions) == ([], len(ids) + stop)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_after(1, 500) + 60_000 > peak_after(501, 3500)
