-- The newest transactions of a period that have an id below before_id.
-- The ids just below are tried first, which fills every page but a period's first and last. The rest comes from
-- journal_by_time: walking down the ids would read all that was posted since, or before.
CREATE OR REPLACE FUNCTION ledger_private.transactions_in(
    posted_from timestamptz, posted_before timestamptz, effective_from timestamptz, effective_before timestamptz,
    before_id bigint, max_rows integer
) RETURNS bigint[] LANGUAGE plpgsql STABLE SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    near constant bigint := (SELECT max(j.id) FROM ledger_private.journal j WHERE j.id < before_id) - 10000;
    ids bigint[];
BEGIN
    ids := ARRAY(
        SELECT j.id FROM ledger_private.journal j
        WHERE j.id >= near AND j.id < before_id AND j.entry_count > 0
          AND j.posted_at >= posted_from AND j.posted_at < posted_before
          AND coalesce(j.effective_at, j.posted_at) >= effective_from AND coalesce(j.effective_at, j.posted_at) < effective_before
        ORDER BY j.id DESC LIMIT max_rows);
    IF cardinality(ids) = max_rows THEN
        RETURN ids;
    END IF;
    RETURN ids || ARRAY(
        SELECT period.id FROM (
            SELECT j.id FROM ledger_private.journal j
            WHERE j.entry_count > 0 AND j.posted_at >= posted_from AND j.posted_at < posted_before
              AND (j.effective_at >= effective_from AND j.effective_at < effective_before
                   OR j.effective_at IS NULL AND j.posted_at >= effective_from AND j.posted_at < effective_before)
            OFFSET 0) period
        WHERE period.id < near ORDER BY period.id DESC LIMIT max_rows - cardinality(ids));
END $$;

CREATE OR REPLACE FUNCTION ledger.find_transactions(
    key text = NULL, reference text = NULL, account text = NULL, metadata jsonb = NULL,
    posted_from timestamptz = NULL, posted_before timestamptz = NULL,
    effective_from timestamptz = NULL, effective_before timestamptz = NULL,
    before_id bigint = NULL, max_rows integer = 100
) RETURNS SETOF ledger.transactions
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    below bigint := coalesce(before_id, 9223372036854775807);
    account_id bigint;
    ids bigint[];
    tried integer := max_rows;
    shown integer;
BEGIN
    PERFORM ledger_private.require_page_size(max_rows);
    PERFORM ledger_private.raise_problem(ledger_private.metadata_problem(metadata));
    IF account IS NOT NULL THEN
        account_id := (ledger_private.find_account(account, 'read')).id;
    END IF;
    IF num_nonnulls(key, reference, account, metadata) = 0
       AND num_nonnulls(posted_from, posted_before, effective_from, effective_before) > 0 THEN
        -- A key that is limited to branches may not see all that is found, and then needs more turns.
        LOOP
            ids := ledger_private.transactions_in(
                coalesce(posted_from, '-infinity'), coalesce(posted_before, 'infinity'),
                coalesce(effective_from, '-infinity'), coalesce(effective_before, 'infinity'), below, tried);
            RETURN QUERY SELECT * FROM ledger.transactions t WHERE t.id = ANY (ids) ORDER BY t.id DESC LIMIT max_rows;
            GET DIAGNOSTICS shown = ROW_COUNT;
            max_rows := max_rows - shown;
            EXIT WHEN max_rows = 0 OR cardinality(ids) < tried;
            below := ids[tried];
            tried := 5000;
        END LOOP;
        RETURN;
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
    USING key, reference, account_id, metadata, posted_from, posted_before, effective_from, effective_before, below, max_rows;
END $$;
COMMENT ON FUNCTION ledger.find_transactions IS
    'The transactions that match every filter given, newest first. metadata matches by containment.';
GRANT EXECUTE ON FUNCTION ledger.find_transactions TO ledger_reader;
