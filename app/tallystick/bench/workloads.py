"""The SQL of the workloads, and of the bare baseline that they are measured against."""

MERCHANT = "merchant"

# As near as PostgreSQL gets to its limit: no key, entries, limits or hashes.
_BARE = """
CREATE SCHEMA bare;
CREATE TABLE bare.accounts (name text PRIMARY KEY, balance bigint NOT NULL);
CREATE TABLE bare.transfers (id bigserial PRIMARY KEY, debit text, credit text, amount bigint);
CREATE FUNCTION bare.transfer(debit text, credit text, amount bigint) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    new_id bigint;
BEGIN
    IF debit < credit THEN
        UPDATE bare.accounts SET balance = balance - amount WHERE name = debit;
        UPDATE bare.accounts SET balance = balance + amount WHERE name = credit;
    ELSE
        UPDATE bare.accounts SET balance = balance + amount WHERE name = credit;
        UPDATE bare.accounts SET balance = balance - amount WHERE name = debit;
    END IF;
    INSERT INTO bare.transfers (debit, credit, amount) VALUES (debit, credit, amount)
    RETURNING id INTO new_id;
    RETURN new_id;
END $$;
GRANT USAGE ON SCHEMA bare TO ledger_writer;
GRANT ALL ON ALL TABLES IN SCHEMA bare TO ledger_writer;
GRANT ALL ON ALL SEQUENCES IN SCHEMA bare TO ledger_writer;
"""


def set_up(accounts: int) -> list[str]:
    """Wallets that cannot go below zero, so that every debit checks a limit, and one hot merchant."""
    wallets = (
        f"(SELECT 'wallets:' || n, n FROM generate_series(0, {accounts - 1}) n) AS wallet (name, number)"
    )
    return [
        _BARE,
        f"INSERT INTO bare.accounts SELECT name, 1e9 FROM {wallets} UNION ALL SELECT '{MERCHANT}', 0",
        "SELECT ledger.create_account('bank', 'USD', 'asset', min_balance => NULL)",
        f"SELECT ledger.create_account('{MERCHANT}', 'USD', hot => true)",
        f"SELECT FROM {wallets}, ledger.create_account(wallet.name, 'USD')",
        f"""SELECT ledger.post_batch(jsonb_agg(jsonb_build_object(
                'key', name, 'debit', 'bank', 'credit', name, 'amount', 1000000000)), atomic => true)
            FROM {wallets} GROUP BY number / 10000""",
    ]


def _pick(accounts: int) -> str:
    return (
        f"\\set a random(0, {accounts - 1})\n"
        f"\\set b (:a + random(1, {accounts - 1})) % {accounts}\n"
        "\\set amount random(1, 10000)\n"
    )


def transfer(accounts: int, *, bare: bool = False, hot: bool = False) -> str:
    credit = f"'{MERCHANT}'" if hot else "'wallets:' || :b"
    call = "bare.transfer(" if bare else "ledger.transfer(gen_random_uuid()::text, "
    return f"{_pick(accounts)}SELECT {call}'wallets:' || :a, {credit}, :amount);\n"


def batch(accounts: int, items: int) -> str:
    """Atomic, so that a refused item fails the run instead of counting."""
    return f"""SELECT count(*) FROM ledger.post_batch(atomic => true, items => (
        SELECT jsonb_agg(jsonb_build_object(
            'key', gen_random_uuid(), 'debit', 'wallets:' || a, 'amount', 1 + floor(random() * 10000)::int,
            'credit', 'wallets:' || (a + 1 + floor(random() * {accounts - 1})::int) % {accounts}))
        FROM (SELECT floor(random() * {accounts})::int AS a FROM generate_series(1, {items})) AS payer));"""


def balance(accounts: int, *, bare: bool = False) -> str:
    source = "bare.accounts WHERE name = 'wallets:' || :a" if bare else "ledger.balance('wallets:' || :a)"
    return f"\\set a random(0, {accounts - 1})\nSELECT * FROM {source};\n"


def history(accounts: int, rows: int) -> str:
    return (
        f"\\set a random(0, {accounts - 1})\nSELECT * FROM ledger.history('wallets:' || :a, NULL, {rows});\n"
    )
