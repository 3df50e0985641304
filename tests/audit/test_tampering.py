"""What a superuser can do with the triggers off, verify notices. Each act is rolled back before the next."""

import psycopg
import pytest
from psycopg import sql

PLAIN, MIXED, FULL, WAITING, LAST = (
    f"(SELECT id FROM journal WHERE key = '{key}')" for key in ("plain", "mixed", "full", "waiting", "last")
)
ALICE, BOB, IDLE, FEES = (
    f"(SELECT id FROM accounts WHERE name = '{name}')" for name in ("alice", "bob", "idle", "fees")
)
# For each type: a value near the stored one, and one at the edge of the type.
CHANGES = {
    "bigint": ("coalesce({0}, 0) + 100", "9223372036854775807"),
    "smallint": ("{0} + 1", "-32768"),
    "numeric": ("coalesce({0}, 0) + 1", "'NaN'"),
    "boolean": ("NOT {0}",),
    "text": ("coalesce({0} || ' ', '')",),
    "bytea": ("set_bit({0}, 255, 1 - get_bit({0}, 255))", "''"),
    "jsonb": ("coalesce({0} || '{{\"x\": 1}}', 'null')",),
    "bigint[]": ("{0}[2:] || {0}[1]", "ARRAY[ARRAY[NULL, 1]]::bigint[]"),
    "timestamp with time zone": ("coalesce({0}, now()) + interval '1 microsecond'", "'infinity'"),
}


@pytest.fixture(scope="module")
def superuser(server, small_books):
    with server.database() as url, psycopg.connect(url, autocommit=True) as connection:
        connection.execute(small_books)
        # As an intruder would: the guards are gone, and the manifest is made to agree.
        connection.execute("SET search_path = ledger_private")
        guarded = connection.execute("SELECT tgrelid::regclass::text FROM pg_trigger WHERE tgname = 'guard'")
        for (table,) in guarded.fetchall():
            connection.execute(f"DROP TRIGGER guard ON {table}")
        connection.execute("SELECT write_manifest()")
        yield connection


def findings_after(connection, act, since=0):
    with connection.transaction(force_rollback=True):
        assert connection.execute(act).rowcount != 0, f"{act} changed nothing"
        connection.execute("SET LOCAL ROLE ledger_auditor")
        found = connection.execute("SELECT * FROM ledger.verify(%s)", [since]).fetchall()
    assert "check_failed" not in {finding[0] for finding in found}, (act, found)
    return found


def checks_after(connection, act, since=0):
    return {finding[0] for finding in findings_after(connection, act, since)}


def test_untouched_books_are_clean_under_any_settings_and_from_any_position(superuser):
    settings = """SET LOCAL TimeZone = 'Pacific/Chatham'; SET LOCAL DateStyle = 'SQL, DMY';
                  SET LOCAL bytea_output = 'escape'; SET LOCAL client_encoding = 'LATIN1';
                  SET LOCAL quote_all_identifiers = on; SET LOCAL IntervalStyle = 'iso_8601'"""
    assert findings_after(superuser, settings) == []
    for position in (5, 9, 13):
        assert findings_after(superuser, "SELECT", position) == []


@pytest.mark.parametrize(
    ("table", "row", "unhashed"),
    [
        ("journal", "key = 'full'", ()),
        ("journal", "kind = 'account.frozen'", ()),
        ("entries", f"transaction_id = {FULL} AND account_id = {ALICE}", ()),
        ("waiting_entries", "true", ()),
        ("log_blocks", "number = 3", ()),
        ("accounts", "name = 'alice'", ("created_at",)),
        ("balances", f"account_id = {BOB}", ("next_expiry",)),
    ],
)
def test_a_change_to_any_one_column_is_caught(superuser, table, row, unhashed):
    columns = superuser.execute(
        """SELECT attname, format_type(atttypid, NULL), attnotnull FROM pg_attribute
           WHERE attrelid = %s::regclass AND attnum > 0 AND NOT attisdropped""",
        [table],
    ).fetchall()
    missed = []
    for name, kind, required in columns:
        if name in unhashed:
            continue
        column = sql.Identifier(name).as_string()
        values = [change.format(column) for change in CHANGES[kind]]
        if not required and superuser.execute(f"SELECT {column} FROM {table} WHERE {row}").fetchone() != (
            None,
        ):
            values.append("NULL")
        for value in values:
            if not findings_after(superuser, f"UPDATE {table} SET {column} = {value} WHERE {row}"):
                missed.append((name, value))
    assert missed == []


ERASE_LAST = f"""
    DELETE FROM entries WHERE transaction_id = {LAST};
    SELECT set_head(id, entry_before(id, NULL)) FROM accounts WHERE name IN ('alice', 'bob');
    DELETE FROM journal WHERE key = 'last'"""


@pytest.mark.parametrize(
    ("act", "check"),
    [
        ("DELETE FROM journal WHERE key = 'plain'", "missing_transaction"),
        ("DELETE FROM journal WHERE kind = 'account.frozen'", "log_coverage"),
        (f"DELETE FROM entries WHERE transaction_id = {MIXED} AND account_id = {ALICE}", "version_gap"),
        (f"DELETE FROM entries WHERE transaction_id = {LAST}", "entry_count"),
        (ERASE_LAST, "log_coverage"),
        ("DELETE FROM waiting_entries", "unbalanced"),
        (f"UPDATE entries SET effective_at = posted_at WHERE transaction_id = {PLAIN}", "entry_time"),
        (f"UPDATE entries SET amount = amount + 0.0 WHERE transaction_id = {PLAIN}", "journal_hash"),
        (f"UPDATE entries SET account_id = {IDLE} WHERE transaction_id = {LAST} AND ordinal = 2",
         "journal_hash"),
        # A cent more and a point less: the total is still zero.
        (f"UPDATE entries SET amount = amount + CASE ordinal WHEN 1 THEN 1 WHEN 4 THEN -1 ELSE 0 END "
         f"WHERE transaction_id = {MIXED}", "unbalanced"),
        ("UPDATE journal SET id = -1 WHERE kind = 'account.frozen'", "journal_hash"),
        ("ALTER TABLE entries ALTER amount DROP NOT NULL; UPDATE entries SET amount = NULL", "entry_amount"),
        ("UPDATE journal SET detail = '[1]' WHERE kind LIKE 'account.%'", "account_record"),
        ("DELETE FROM outbox", "log_coverage"),
        (f"INSERT INTO outbox VALUES ({PLAIN})", "log_coverage"),
        ("DELETE FROM log_blocks WHERE number = 2", "log_block"),
        ("DELETE FROM log_blocks WHERE number = 3", "log_coverage"),
        (f"DELETE FROM balances WHERE account_id = {IDLE}", "stored_balance"),
        (f"DELETE FROM balances WHERE account_id = {IDLE}; DELETE FROM accounts WHERE name = 'idle'",
         "account_record"),
        ("UPDATE balances SET status = 'active'", "account_record"),
        (f"INSERT INTO reservations VALUES ({ALICE}, 1, 'infinity', -5)", "reserved_total"),
        ("UPDATE currencies SET scale = 3 WHERE code = 'USD'", "currency"),
        ("UPDATE currencies SET scale = 3 WHERE code = 'PTS'", "currency"),
        ("DELETE FROM currencies WHERE code = 'EUR'", "currency"),
    ],
)  # fmt: skip
def test_each_kind_of_damage_is_named(superuser, act, check):
    assert check in checks_after(superuser, act)


def test_only_the_first_bad_entry_of_each_account_is_named(superuser):
    act = f"UPDATE entries SET balance_after = 7 WHERE transaction_id IN ({MIXED}, {FULL})"
    found = findings_after(superuser, f"{act} AND account_id IN ({ALICE}, {BOB})")
    (mixed,) = superuser.execute(f"SELECT {MIXED}").fetchone()
    assert [finding[:3] for finding in found] == [
        ("running_balance", "alice", mixed),
        ("running_balance", "bob", mixed),
    ]


def test_a_rebuilt_balance_verifies_again(superuser):
    act = f"UPDATE balances SET balance = 1e6 WHERE account_id = {BOB}"
    assert [finding[:2] for finding in findings_after(superuser, act)] == [("stored_balance", "bob")]
    assert findings_after(superuser, f"{act}; SELECT ledger.rebuild_balance('bob', 'damaged')") == []


def test_a_check_since_a_position_reads_only_later_history(superuser):
    (head,) = superuser.execute("SELECT last_position FROM log_blocks WHERE number = 2").fetchone()
    edit = "UPDATE journal SET description = 'x' WHERE key = '{}'"
    assert checks_after(superuser, edit.format("mixed"), head) == set()
    assert checks_after(superuser, edit.format("full"), head) == {"journal_hash"}
    assert checks_after(superuser, edit.format("last"), head) == {"journal_hash"}
    # New history must still join on to the old.
    unlink = f"UPDATE entries SET hash = sha256('') WHERE transaction_id = {MIXED} AND account_id = {BOB}"
    assert checks_after(superuser, unlink, head) == {"entry_hash"}
    assert checks_after(superuser, "UPDATE log_blocks SET hash = '' WHERE number = 2", head) == {"log_block"}
    assert checks_after(superuser, "SELECT", 1000) == {"log_length"}


def test_a_lost_journal_row_does_not_stop_sealing_or_get_covered_up_by_it(superuser):
    with superuser.transaction(force_rollback=True):
        superuser.execute(ERASE_LAST)
        assert superuser.execute("SELECT ledger.seal()").fetchone() == (1,)
        assert checks_after(superuser, "SELECT") == {"log_coverage"}
