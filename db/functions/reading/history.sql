CREATE OR REPLACE FUNCTION ledger_private.stored_history(id bigint, sign smallint, below bigint, max_rows integer)
RETURNS TABLE (transaction_id bigint, amount numeric, balance_after numeric, version bigint, hash bytea, posted_at timestamptz)
LANGUAGE sql STABLE ROWS 100 AS $$
    (SELECT e.transaction_id, e.amount, e.balance_after, e.version, e.hash, e.posted_at
     FROM ledger_private.entries e WHERE e.account_id = id AND e.version < below
     ORDER BY e.version DESC LIMIT max_rows)
    UNION ALL
    -- Waiting entries, numbered as they would be chained now.
    SELECT * FROM (
        SELECT w.transaction_id, w.amount, b.balance + sign * sum(w.amount) OVER so_far,
               b.version + row_number() OVER so_far AS version, NULL::bytea,
               greatest(b.posted_at, max(w.posted_at) OVER so_far)
        FROM ledger_private.balances b JOIN ledger_private.waiting_entries w ON w.account_id = b.account_id
        WHERE b.account_id = id
        WINDOW so_far AS (ORDER BY w.transaction_id, w.ordinal)) waiting
    WHERE waiting.version < below
    ORDER BY 4 DESC LIMIT max_rows
$$;

CREATE OR REPLACE FUNCTION ledger.history(account text, before_version bigint = NULL, max_rows integer = 100)
RETURNS SETOF ledger.history_entry
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off
SET enable_bitmapscan = off SET jit = off
-- The planner cannot see that a page is short, and on a large ledger would plan every call anew.
SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    owner constant ledger_private.accounts := ledger_private.find_account(account, 'read');
    below constant bigint := coalesce(before_version, 9223372036854775807);
BEGIN
    PERFORM ledger_private.require_page_size(max_rows);
    RETURN QUERY
    WITH page AS MATERIALIZED (SELECT * FROM ledger_private.stored_history(owner.id, owner.sign, below, max_rows))
    SELECT p.transaction_id, account, CASE WHEN p.amount > 0 THEN 'debit' ELSE 'credit' END, abs(p.amount),
           owner.currency COLLATE "default", p.balance_after, p.version, p.hash, p.posted_at,
           coalesce(j.effective_at, j.posted_at), j.key, j.description, j.reference
    FROM page p
    LEFT JOIN LATERAL (SELECT t.effective_at, t.posted_at, t.key, t.description, t.reference
                       FROM ledger_private.journal t WHERE t.id = p.transaction_id OFFSET 0) j ON true
    ORDER BY p.version DESC;
END $$;
COMMENT ON FUNCTION ledger.history IS
    'An account''s entries, newest first; pass the last version seen for the next page. Without a hash, a version is provisional.';
GRANT EXECUTE ON FUNCTION ledger.history TO ledger_reader;
