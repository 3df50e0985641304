-- Pages of the reconciliation views, for clients that call functions.

CREATE OR REPLACE FUNCTION ledger_private.check_listing(source text, max_rows integer) RETURNS void
LANGUAGE plpgsql STABLE AS $$
BEGIN
    PERFORM ledger_private.require_page_size(max_rows);
    PERFORM ledger_private.find_source(source) WHERE source IS NOT NULL;
END $$;

CREATE OR REPLACE FUNCTION ledger.list_sources() RETURNS SETOF ledger.sources
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
    SELECT * FROM ledger.sources s ORDER BY s.name
$$;
COMMENT ON FUNCTION ledger.list_sources IS 'Every reconciliation source, by name.';

CREATE OR REPLACE FUNCTION ledger.list_reconciliation_runs(source text = NULL, before bigint = NULL, max_rows integer = 30)
RETURNS SETOF ledger.reconciliation_runs LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_custom_plan SET jit = off AS $$
#variable_conflict use_variable
BEGIN
    PERFORM ledger_private.check_listing(source, max_rows);
    RETURN QUERY SELECT * FROM ledger.reconciliation_runs r
    WHERE (source IS NULL OR r.source = source) AND (before IS NULL OR r.id < before) ORDER BY r.id DESC LIMIT max_rows;
END $$;
COMMENT ON FUNCTION ledger.list_reconciliation_runs IS 'A page of runs, newest first; pass the last id seen as before.';

CREATE OR REPLACE FUNCTION ledger.list_discrepancies(
    source text = NULL, status text = NULL, kind text = NULL, after bigint = NULL, max_rows integer = 100
) RETURNS SETOF ledger.discrepancies LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_custom_plan SET jit = off SET enable_seqscan = off AS $$
#variable_conflict use_variable
BEGIN
    PERFORM ledger_private.check_listing(source, max_rows);
    PERFORM ledger_private.require(status IS NULL OR status IN ('open', 'investigating', 'resolved', 'ignored'), 'status',
                                   'must be open, investigating, resolved or ignored');
    PERFORM ledger_private.require(
        kind IS NULL OR kind IN ('amount_mismatch', 'missing_internal', 'missing_external', 'duplicate', 'timing_mismatch'),
        'kind', 'must be amount_mismatch, missing_internal, missing_external, duplicate or timing_mismatch');
    RETURN QUERY SELECT * FROM ledger.discrepancies d
    WHERE (source IS NULL OR d.source = source) AND (kind IS NULL OR d.kind = kind) AND (after IS NULL OR d.id > after)
      AND CASE WHEN status IS NULL THEN d.status IN ('open', 'investigating') ELSE d.status = status END
    ORDER BY d.id LIMIT max_rows;
END $$;
COMMENT ON FUNCTION ledger.list_discrepancies IS
    'A page of discrepancies by id; pass the last id seen as after. With no status, those open or being investigated.';

CREATE OR REPLACE FUNCTION ledger.list_matches(
    source text = NULL, status text = 'proposed', after bigint = NULL, max_rows integer = 100
) RETURNS SETOF ledger.matches LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_custom_plan SET jit = off SET enable_seqscan = off AS $$
#variable_conflict use_variable
BEGIN
    PERFORM ledger_private.check_listing(source, max_rows);
    PERFORM ledger_private.require(status IN ('matched', 'proposed', 'rejected', 'undone', 'withdrawn'), 'status',
                                   'must be matched, proposed, rejected, undone or withdrawn');
    RETURN QUERY SELECT * FROM ledger.matches m
    WHERE (source IS NULL OR m.source = source) AND m.status = status AND (after IS NULL OR m.id > after)
    ORDER BY m.id LIMIT max_rows;
END $$;
COMMENT ON FUNCTION ledger.list_matches IS 'A page of matches of one status by id; pass the last id seen as after.';

CREATE OR REPLACE FUNCTION ledger.get_reconciliation_items(item_ids bigint[]) RETURNS SETOF ledger.reconciliation_items
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off AS $$
    SELECT * FROM ledger.reconciliation_items i WHERE i.id = ANY (item_ids) ORDER BY i.side, i.date, i.id
$$;
COMMENT ON FUNCTION ledger.get_reconciliation_items IS 'The lines and movements that item_ids of a match or discrepancy name.';

CREATE OR REPLACE FUNCTION ledger.list_reconciliation_acts(
    source text = NULL, discrepancy_id bigint = NULL, match_id bigint = NULL, before bigint = NULL, max_rows integer = 100
) RETURNS SETOF ledger.reconciliation_acts LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_custom_plan SET jit = off SET enable_seqscan = off AS $$
#variable_conflict use_variable
DECLARE
    -- A match by hand resolves discrepancies without naming them.
    closed_by constant bigint := (SELECT d.decided_by FROM ledger_private.discrepancies d WHERE d.id = discrepancy_id);
BEGIN
    PERFORM ledger_private.check_listing(source, max_rows);
    RETURN QUERY SELECT * FROM ledger.reconciliation_acts a
    WHERE (source IS NULL OR a.source = source) AND (before IS NULL OR a.id < before)
      AND (discrepancy_id IS NULL OR a.discrepancy_id = discrepancy_id OR a.id = closed_by)
      AND (match_id IS NULL OR a.match_id = match_id)
    ORDER BY a.id DESC LIMIT max_rows;
END $$;
COMMENT ON FUNCTION ledger.list_reconciliation_acts IS 'A page of people''s acts, newest first; pass the last id seen as before.';

GRANT EXECUTE ON FUNCTION ledger.list_sources, ledger.list_reconciliation_runs, ledger.list_discrepancies, ledger.list_matches,
    ledger.get_reconciliation_items, ledger.list_reconciliation_acts TO ledger_reader;
