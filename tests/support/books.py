"""A small ledger with everything awkward in it, and the superuser who rewrites it."""

import io
import json
from hashlib import sha256

from psycopg.types.json import Jsonb

from tallystick.proof import write_export

AWKWARD = "<a href=\"x\">\\n 'é' e\u0301 😀\t\n\r\x1b[2J\x7f\x85\u2028\u202e"


def fill(db):
    db.execute("""
        SELECT ledger.create_currency('WEI', 18);
        SELECT ledger.create_account('bank', 'USD', 'asset', NULL);
        SELECT ledger.create_account('fees', 'USD', 'revenue', hot => true);
        SELECT ledger.create_account('vault', 'WEI', 'asset');
        SELECT ledger.create_account('кошелёк:Zoë', 'WEI', metadata => '{"rate": 1.10}');
        SELECT ledger.create_account('wallets:' || name, 'USD') FROM unnest('{alice,bob,carol}'::text[]) name;
        SELECT ledger.transfer('huge', 'vault', 'кошелёк:Zoë', 1e30);
        SELECT ledger.transfer('carol', 'bank', 'wallets:carol', 70);""")
    db.execute(
        "SELECT ledger.transfer('awkward', 'bank', 'wallets:bob', 9007199254740993, %s, %s, %s, %s)",
        [AWKWARD, "", "1999-12-31 23:59:59.5+04", Jsonb({AWKWARD: [None, 10**30, AWKWARD]})],
    )
    for number in range(12):
        db.execute("SELECT ledger.transfer(%s, 'bank', 'wallets:alice', %s)", [f"t{number}", 100 + number])
        db.execute("SELECT ledger.transfer(%s, 'wallets:alice', 'fees', 1)", [f"fee{number}"])
        if number % 3 == 0:
            db.execute("SELECT ledger.seal()")
        if number == 6:
            db.execute("SELECT ledger.run_due_work()")
    db.execute("SELECT ledger.reverse('undo', id, 5) FROM ledger.transactions WHERE key = 't1'")
    return dict(db.execute("SELECT key, id FROM ledger.transactions").fetchall())


def exported(ledger, key=None):
    file = io.BytesIO()
    write_export(ledger, file, key)
    return file.getvalue()


def edited(export, edit):
    """The export with `edit` applied to its list of parsed lines, under a trailer that fits."""
    *lines, trailer = map(json.loads, export.splitlines())
    edit(lines)
    body = "".join(json.dumps(line) + "\n" for line in lines).encode()
    trailer.update(lines=len(lines), sha256=sha256(body).hexdigest())
    return body + json.dumps(trailer).encode() + b"\n"


_RECOMPUTE = """
DO $$
DECLARE
    account ledger_private.accounts;
    entry ledger_private.entries;
    head ledger_private.entries;
    block ledger_private.log_blocks;
    previous ledger_private.log_blocks;
BEGIN
    UPDATE ledger_private.journal j SET hash = ledger_private.journal_hash(
        ledger_private.stamp_bytes(j.id, j.posted_at, j.actor, j.api_key),
        ledger_private.content_bytes(j.kind, j.key, j.description, j.reference, j.effective_at, j.metadata,
                                     j.subject, j.reverses, j.request, j.detail)
        || coalesce((SELECT string_agg(ledger_private.leg_bytes(a.name, a.currency, e.amount), ''
                                       ORDER BY e.ordinal)
                     FROM ledger_private.all_entries e JOIN ledger_private.accounts a ON a.id = e.account_id
                     WHERE e.transaction_id = j.id), ''));
    FOR account IN SELECT * FROM ledger_private.accounts LOOP
        head := NULL;
        FOR entry IN SELECT * FROM ledger_private.entries WHERE account_id = account.id ORDER BY version LOOP
            UPDATE ledger_private.entries e
            SET version = coalesce(head.version, 0) + 1,
                balance_after = coalesce(head.balance_after, 0) + e.amount * account.sign,
                hash = ledger_private.entry_hash(
                    coalesce(head.hash, decode(repeat('00', 32), 'hex')), j.hash, e.ordinal, e.posted_at,
                    coalesce(head.version, 0) + 1, coalesce(head.balance_after, 0) + e.amount * account.sign)
            FROM ledger_private.journal j
            WHERE j.id = e.transaction_id AND (e.account_id, e.version) = (account.id, entry.version)
            RETURNING e.* INTO head;
        END LOOP;
        PERFORM ledger_private.set_head(account.id, head);
    END LOOP;
    FOR block IN DELETE FROM ledger_private.log_blocks RETURNING * LOOP
        SELECT array_agg(j.id ORDER BY j.id), min(j.id), max(j.id),
               ledger_private.merkle_root(array_agg(j.hash ORDER BY j.id))
        INTO block.ids, block.min_id, block.max_id, block.root
        FROM ledger_private.journal j WHERE j.id = ANY (block.ids);
        CONTINUE WHEN block.ids IS NULL;
        block.number := coalesce(previous.number, 0) + 1;
        block.first_position := coalesce(previous.last_position, 0) + 1;
        block.last_position := block.first_position + cardinality(block.ids) - 1;
        block.hash := ledger_private.block_hash(previous.hash, block.number, block.first_position,
                                                block.last_position, block.sealed_at, block.root);
        INSERT INTO ledger_private.log_blocks SELECT (block).*;
        previous := block;
    END LOOP;
END $$"""


def rewrite(db, statements, *, recompute=True):
    """Change history past the guards, recompute every hash and balance, and put the guards back."""
    guarded = [
        row[0] for row in db.execute("SELECT tgrelid::regclass::text FROM pg_trigger WHERE tgname = 'guard'")
    ]
    with db.transaction():
        db.execute(";".join(f"ALTER TABLE ONLY {table} DISABLE TRIGGER guard" for table in guarded))
        db.execute(statements)
        if recompute:
            db.execute(_RECOMPUTE)
        db.execute(";".join(f"ALTER TABLE ONLY {table} ENABLE ALWAYS TRIGGER guard" for table in guarded))


def change_amount(id, amount):
    return f"UPDATE ledger_private.entries SET amount = sign(amount) * {amount} WHERE transaction_id = {id};"


def remove_rows(condition):
    """`condition` is on the journal."""
    doomed = f"(SELECT id FROM ledger_private.journal WHERE {condition})"
    return f"""DELETE FROM ledger_private.entries WHERE transaction_id IN {doomed};
               DELETE FROM ledger_private.waiting_entries WHERE transaction_id IN {doomed};
               DELETE FROM ledger_private.journal WHERE {condition};"""


REMOVE_CAROL = (
    remove_rows("key = 'carol' OR subject = 'account:wallets:carol'")
    + """DELETE FROM ledger_private.balances
         WHERE account_id = (SELECT id FROM ledger_private.accounts WHERE name = 'wallets:carol');
         DELETE FROM ledger_private.accounts WHERE name = 'wallets:carol';"""
)
