-- Makes an entry the head of its account's stored balance; an entry of NULLs stands for an empty chain.
-- The caller holds the balance row.
CREATE OR REPLACE FUNCTION ledger_private.set_head(account_id bigint, head ledger_private.entries) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    UPDATE ledger_private.balances b
    SET version = coalesce(head.version, 0), balance = coalesce(head.balance_after, 0),
        hash = coalesce(head.hash, decode(repeat('00', 32), 'hex')),
        transaction_id = coalesce(head.transaction_id, 0), posted_at = coalesce(head.posted_at, '-infinity')
    WHERE b.account_id = set_head.account_id;
END $$;
