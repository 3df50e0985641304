CREATE OR REPLACE FUNCTION ledger.find_transactions(
    key text = NULL, reference text = NULL, account text = NULL, metadata jsonb = NULL,
    posted_from timestamptz = NULL, posted_before timestamptz = NULL,
    effective_from timestamptz = NULL, effective_before timestamptz = NULL,
    before_id bigint = NULL, max_rows integer = 100
) RETURNS SETOF ledger.transactions
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    account_id bigint;
BEGIN
    PERFORM ledger_private.require_page_size(max_rows);
    PERFORM ledger_private.raise_problem(ledger_private.metadata_problem(metadata));
    IF account IS NOT NULL THEN
        account_id := (ledger_private.find_account(account, 'read')).id;
    END IF;
    -- Only the filters that were given reach the planner, so that it can choose the index for them.
    RETURN QUERY EXECUTE concat_ws(' AND ',
        'SELECT * FROM ledger.transactions t WHERE t.id < $9',
        CASE WHEN key IS NOT NULL THEN 't.key = $1' END,
        CASE WHEN reference IS NOT NULL THEN 't.reference = $2' END,
        CASE WHEN account IS NOT NULL THEN 't.id IN (SELECT e.transaction_id FROM ledger_private.stored_entries_on($3) e'
                                           ' WHERE e.transaction_id < $9)' END,
        CASE WHEN metadata IS NOT NULL THEN 't.metadata @> $4' END,
        CASE WHEN posted_from IS NOT NULL THEN 't.posted_at >= $5' END,
        CASE WHEN posted_before IS NOT NULL THEN 't.posted_at < $6' END,
        CASE WHEN effective_from IS NOT NULL THEN 't.effective_at >= $7' END,
        CASE WHEN effective_before IS NOT NULL THEN 't.effective_at < $8' END) || ' ORDER BY t.id DESC LIMIT $10'
    USING key, reference, account_id, metadata, posted_from, posted_before, effective_from, effective_before,
          coalesce(before_id, 9223372036854775807), max_rows;
END $$;
COMMENT ON FUNCTION ledger.find_transactions IS
    'The transactions that match every filter given, newest first. metadata matches by containment.';
GRANT EXECUTE ON FUNCTION ledger.find_transactions TO ledger_reader;
