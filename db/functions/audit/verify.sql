-- Every check is STABLE, so all of them read the snapshot of the statement that called verify, whatever is being posted.
-- They trust no stored value: a comparison must hold when a column is NULL, NaN or at the end of its range.

CREATE OR REPLACE FUNCTION ledger_private.finding(check_name text, account text, transaction_id bigint, detail text)
RETURNS ledger.finding LANGUAGE sql IMMUTABLE AS $$
    SELECT (check_name, account, transaction_id, detail)::ledger.finding
$$;

-- The first journal id that a check looks at. A full check takes in ids that the ledger would never draw.
CREATE OR REPLACE FUNCTION ledger_private.first_id_after(after_id bigint) RETURNS bigint
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN after_id > 0 THEN after_id + 1 ELSE -9223372036854775807 - 1 END
$$;

-- The highest id up to which every journal row was sealed by a position. A late commit has a low id and a high position.
CREATE OR REPLACE FUNCTION ledger_private.id_sealed_by(since_position bigint) RETURNS bigint
LANGUAGE sql STABLE AS $$
    SELECT greatest(0, least(
        coalesce((SELECT max(b.max_id) FROM ledger_private.log_blocks b WHERE b.last_position <= since_position), 0),
        (SELECT min(b.min_id) FROM ledger_private.log_blocks b WHERE b.last_position > since_position)::numeric - 1,
        (SELECT min(o.id) FROM ledger_private.outbox o)::numeric - 1))::bigint
$$;

CREATE OR REPLACE FUNCTION ledger.verify(since_position bigint = 0) RETURNS SETOF ledger.finding
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off
-- Sorts and hashes spill to disk past this, so memory does not grow with the ledger.
SET work_mem = '32MB' AS $$
DECLARE
    after_id bigint := 0;
    routine text;
BEGIN
    PERFORM ledger_private.require_whole_tree();
    PERFORM ledger_private.require(since_position >= 0, 'since_position', 'must be 0 or more');
    IF ledger_private.lacks_one_snapshot() THEN
        RETURN QUERY SELECT * FROM ledger_private.at_rest(NULL::ledger.finding, format('SELECT * FROM ledger.verify(%s)', since_position));
        RETURN;
    ELSIF since_position > ledger_private.log_position() THEN
        RETURN NEXT ledger_private.finding('log_length', NULL, NULL,
            format('the log ends at position %s, before position %s', ledger_private.log_position(), since_position));
    ELSIF since_position > 0 THEN
        after_id := ledger_private.id_sealed_by(since_position);
    END IF;

    -- The check of the installation is named as well, so that dropping it is itself a finding.
    FOR routine IN
        SELECT * FROM ledger_private.functions_named('verify_', 'bigint', 'ledger.finding') UNION SELECT 'verify_installation' ORDER BY 1
    LOOP
        BEGIN
            RETURN QUERY EXECUTE format('SELECT * FROM ledger_private.%I($1)', routine) USING after_id;
        EXCEPTION
            -- Trouble with the server says nothing about the books.
            WHEN transaction_rollback OR insufficient_resources OR lock_not_available OR connection_exception THEN
                RAISE;
            WHEN OTHERS THEN
                RETURN NEXT ledger_private.finding('check_failed', NULL, NULL,
                                                   format('%s could not finish: %s (%s)', routine, SQLERRM, SQLSTATE));
        END;
    END LOOP;
END $$;
COMMENT ON FUNCTION ledger.verify IS
    'Checks the whole ledger in one snapshot, or its history since a log position. No rows means it is sound.';
GRANT EXECUTE ON FUNCTION ledger.verify TO ledger_auditor, ledger_worker;
