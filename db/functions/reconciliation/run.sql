-- The account's debits less its credits that count before a moment.
CREATE OR REPLACE FUNCTION ledger_private.source_balance(source ledger_private.sources, before timestamptz) RETURNS numeric
LANGUAGE plpgsql STABLE STRICT SET enable_nestloop = on AS $$
BEGIN
    RETURN ledger_private.net_at(source.account_id, (SELECT a.sign FROM ledger_private.accounts a WHERE a.id = source.account_id),
                                 before - interval '1 microsecond', 'infinity');
END $$;

-- The outside balance less the ledger's at the end of a day, and its parts:
--   difference = opening_difference + unmatched_external - unmatched_ledger + in_transit + accepted_differences - fees
--                + unexplained
-- in_transit comes from matches with one side outside the period. What is unexplained points to lines never imported.
CREATE OR REPLACE FUNCTION ledger_private.closing_check(source ledger_private.sources, closing_date date, closing_balance numeric)
RETURNS jsonb LANGUAGE plpgsql STABLE STRICT AS $$
DECLARE
    cutoff constant timestamptz := ledger_private.day_start(closing_date + 1, source.time_zone);
    start constant timestamptz := least(ledger_private.source_start(source), cutoff);
    ledger_balance constant numeric := ledger_private.source_balance(source, cutoff);
    parts record;
BEGIN
    SELECT coalesce(sum(i.amount) FILTER (WHERE i.external), 0) AS unmatched_external,
           coalesce(sum(i.amount) FILTER (WHERE NOT i.external), 0) AS unmatched_ledger,
           (SELECT coalesce(sum(CASE WHEN o.external THEN -o.amount ELSE o.amount END), 0) FROM ledger_private.items o
            WHERE o.source_id = source.id AND (o.at < start OR o.at >= cutoff) AND o.match_id IS NOT NULL) AS in_transit,
           (SELECT coalesce(sum(m.external_amount - m.ledger_amount), 0) FROM ledger_private.matches m
            WHERE m.source_id = source.id AND m.external_amount <> m.ledger_amount AND m.status = 'matched') AS accepted_differences,
           (SELECT coalesce(sum(f.fee), 0) FROM ledger_private.items f
            WHERE f.source_id = source.id AND f.at >= start AND f.at < cutoff) AS fees,
           -- The first stated opening balance, carried to the start by the lines in between.
           (SELECT s.opening_balance - ledger_private.source_balance(source, start) + (
                       SELECT coalesce(sum((b.amount - b.fee) * CASE WHEN b.at < start THEN 1 ELSE -1 END), 0)
                       FROM ledger_private.items b
                       WHERE b.source_id = source.id AND b.external
                         AND b.at >= least(s.covers_from, start) AND b.at < greatest(s.covers_from, start))
            FROM (SELECT * FROM ledger_private.statement_imports f WHERE f.source_id = source.id AND f.opening_balance IS NOT NULL
                  ORDER BY f.covers_from, f.id LIMIT 1) s) AS opening_difference
    INTO parts
    FROM ledger_private.items i WHERE i.source_id = source.id AND i.match_id IS NULL AND i.at >= start AND i.at < cutoff;
    RETURN to_jsonb(parts) || jsonb_build_object(
        'closing_date', closing_date, 'closing_balance', closing_balance, 'ledger_balance', ledger_balance,
        'difference', closing_balance - ledger_balance,
        'unexplained', trim_scale(closing_balance - ledger_balance - coalesce(parts.opening_difference, 0)
            - parts.unmatched_external + parts.unmatched_ledger - parts.in_transit - parts.accepted_differences + parts.fees));
END $$;

-- What a run did and what it leaves. Its matches and discrepancies have ids above those given.
CREATE OR REPLACE FUNCTION ledger_private.run_figures(source ledger_private.sources, last_match bigint, last_discrepancy bigint)
RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT jsonb_build_object(
                'matched', count(*) FILTER (WHERE m.status = 'matched'),
                'matched_total', coalesce(sum(m.external_amount) FILTER (WHERE m.status = 'matched'), 0),
                'proposed', count(*) FILTER (WHERE m.status = 'proposed'))
            FROM ledger_private.matches m WHERE m.id > last_match AND m.source_id = source.id)
        || (SELECT jsonb_build_object('open_proposals', count(*))
            FROM ledger_private.matches m WHERE m.source_id = source.id AND m.status = 'proposed')
        || (SELECT jsonb_build_object('new_discrepancies', coalesce(sum(k.new), 0), 'open_discrepancies', coalesce(sum(k.live), 0),
                                      'discrepancies_by_kind', coalesce(jsonb_object_agg(k.kind, k.live), '{}'))
            FROM (SELECT d.kind, count(*) AS live, count(*) FILTER (WHERE d.id > last_discrepancy) AS new
                  FROM ledger_private.discrepancies d
                  WHERE d.source_id = source.id AND d.status IN ('open', 'investigating') GROUP BY d.kind) k)
        || (SELECT jsonb_build_object(
                'lines_left', count(*) FILTER (WHERE i.external),
                'pending', count(*) FILTER (WHERE i.proposal_id IS NULL AND i.at >= ledger_private.source_start(source)
                                              AND NOT ledger_private.is_due(source, i.external, i.at)))
            FROM ledger_private.open_items(source.id) i);
END $$;

CREATE OR REPLACE FUNCTION ledger_private.record_run(
    source ledger_private.sources, action text, error text, figures jsonb, run_id bigint = NULL
) RETURNS ledger.reconciliation_runs LANGUAGE plpgsql SET enable_nestloop = on AS $$
BEGIN
    run_id := ledger_private.record_for_source(source, action, error, figures, run_id);
    INSERT INTO ledger_private.reconciliation_runs VALUES (run_id, source.id);
    RETURN (SELECT r FROM ledger.reconciliation_runs r WHERE r.id = run_id);
END $$;

CREATE OR REPLACE FUNCTION ledger.reconcile(source text, through date = NULL, closing_balance numeric = NULL)
RETURNS ledger.reconciliation_runs LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET enable_nestloop = off SET enable_seqscan = off SET plan_cache_mode = force_generic_plan SET jit = off SET work_mem = '64MB' AS $$
#variable_conflict use_variable
DECLARE
    target ledger_private.sources := ledger_private.lock_source(source);
    run_id constant bigint := nextval('ledger_private.journal_ids');
    last_match constant bigint := (SELECT coalesce(max(m.id), 0) FROM ledger_private.matches m);
    last_discrepancy constant bigint := (SELECT coalesce(max(d.id), 0) FROM ledger_private.discrepancies d);
    closing_date date := through;
    figures jsonb;
BEGIN
    PERFORM ledger_private.require_day(through, 'through');
    PERFORM ledger_private.raise_problem(ledger_private.figure_problem(closing_balance, 'closing_balance'));
    PERFORM ledger_private.require(closing_balance IS NULL OR through IS NOT NULL, 'through', 'is required with closing_balance');
    -- It never moves back, or a run without through would clear what the last one found missing.
    UPDATE ledger_private.sources s
    SET due_until = greatest(s.due_until, s.covered_until, CASE WHEN through IS NOT NULL
                             THEN least(ledger_private.day_start(through + 1, s.time_zone), clock_timestamp()) END)
    WHERE s.id = target.id RETURNING s.* INTO target;

    PERFORM ledger_private.pull_movements(target);
    SELECT jsonb_build_object(
        'lines', count(*) FILTER (WHERE i.external), 'lines_total', coalesce(sum(i.amount) FILTER (WHERE i.external), 0),
        'movements', count(*) FILTER (WHERE NOT i.external),
        'movements_total', coalesce(sum(i.amount) FILTER (WHERE NOT i.external), 0))
    INTO figures FROM ledger_private.open_items(target.id) i;

    -- Cancelling a reversed copy can break a tie.
    LOOP
        PERFORM ledger_private.match_by_reference(target, run_id);
        PERFORM ledger_private.match_by_amount(target, run_id);
        EXIT WHEN ledger_private.match_reversals(target, run_id) = 0;
    END LOOP;
    PERFORM ledger_private.propose_by_amount(target, run_id);
    figures := figures || jsonb_build_object('cleared', ledger_private.flag_discrepancies(target, run_id));
    figures := figures || ledger_private.run_figures(target, last_match, last_discrepancy);

    IF closing_balance IS NULL THEN
        SELECT i.closing_date, i.closing_balance INTO closing_date, closing_balance FROM ledger_private.statement_imports i
        WHERE i.source_id = target.id AND i.closing_date <= coalesce(through, 'infinity')
        ORDER BY i.closing_date DESC, i.id DESC LIMIT 1;
    END IF;
    RETURN ledger_private.record_run(target, 'run', NULL, figures - 'lines_left'
        || jsonb_build_object('matched_lines', (figures ->> 'lines')::bigint - (figures ->> 'lines_left')::bigint,
                              'through', ((target.due_until - interval '1 microsecond') AT TIME ZONE target.time_zone)::date)
        || coalesce(ledger_private.closing_check(target, closing_date, closing_balance), '{}'), run_id);
END $$;
COMMENT ON FUNCTION ledger.reconcile IS
    'Matches a source''s lines with the ledger, flags what is left, and checks the closing balance. Safe to repeat.';

CREATE OR REPLACE FUNCTION ledger.record_failed_run(source text, error text) RETURNS ledger.reconciliation_runs
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM ledger_private.require(error ~ '\S', 'error', 'is required');
    RETURN ledger_private.record_run(ledger_private.find_source(source), 'failed', left(error, 2000), '{}');
END $$;
COMMENT ON FUNCTION ledger.record_failed_run IS 'Notes among the runs that a source could not be fetched or read.';
GRANT EXECUTE ON FUNCTION ledger.reconcile, ledger.record_failed_run TO ledger_finance, ledger_worker;
