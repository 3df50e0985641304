-- Snapshots are taken by a chore, never by a posting. Without them every answer is the same, only slower.

-- The snapshots of one span, worked out from its entries.
CREATE OR REPLACE FUNCTION ledger_private.span_snapshots(account_id bigint, span integer, last_version bigint)
RETURNS SETOF ledger_private.snapshots LANGUAGE plpgsql STABLE SET jit = off AS $$
#variable_conflict use_variable
BEGIN
    RETURN QUERY
    WITH running AS (
        SELECT e.effective_at AS moment, (e.effective_at AT TIME ZONE 'UTC')::date AS day,
               sum(sum(e.amount)) OVER by_time AS total, (row_number() OVER by_time - 1) / 64 AS page
        FROM (SELECT s.effective_at, s.amount FROM ledger_private.entries s
              WHERE s.account_id = account_id AND s.version > last_version - span AND s.version <= last_version OFFSET 0) e
        WHERE e.effective_at IS NOT NULL
        GROUP BY e.effective_at WINDOW by_time AS (ORDER BY e.effective_at))
    SELECT account_id, last_version, min(r.moment), span,
           array_agg(r.moment ORDER BY r.moment), array_agg(r.total ORDER BY r.moment)
    FROM running r GROUP BY r.day, r.page;
END $$;

CREATE OR REPLACE FUNCTION ledger_private.stored_span_ends(lowest bigint, highest bigint, span integer)
RETURNS TABLE (account_id bigint) LANGUAGE sql STABLE AS $$
    SELECT DISTINCT e.account_id FROM ledger_private.all_entries e
    WHERE e.transaction_id BETWEEN lowest AND highest AND coalesce(e.version, 0) % span = 0
$$;

-- Reads on in the sealed log, which skips no posting however late it commits, and marks the accounts that completed a
-- span. An entry that waits has no version yet, so its account is marked in case. Returns whether more is left to read.
CREATE OR REPLACE FUNCTION ledger_private.mark_grown_accounts(after_position bigint) RETURNS boolean
LANGUAGE plpgsql SET enable_seqscan = off SET jit = off AS $$
DECLARE
    reached bigint;
    ids record;
BEGIN
    SELECT greatest(min(b.last_position), max(b.last_position) FILTER (WHERE b.last_position <= after_position + 50000))
    INTO reached
    FROM (SELECT l.last_position FROM ledger_private.log_blocks l WHERE l.last_position > after_position ORDER BY 1 LIMIT 1000) b;
    IF reached IS NULL THEN
        RETURN false;
    END IF;
    FOR ids IN
        SELECT min(id) AS lowest, max(id) AS highest FROM ledger_private.log_blocks l CROSS JOIN unnest(l.ids) AS id
        WHERE l.last_position > after_position AND l.last_position <= reached GROUP BY id / 4096
    LOOP
        INSERT INTO ledger_private.snapshot_progress AS p (account_id)
        SELECT * FROM ledger_private.stored_span_ends(ids.lowest, ids.highest, (ledger_private.snapshot_spans())[1])
        ON CONFLICT (account_id) DO UPDATE SET due = true WHERE NOT p.due;
    END LOOP;
    UPDATE ledger_private.snapshot_cursor SET position = reached WHERE only_row;
    RETURN EXISTS (SELECT FROM ledger_private.log_blocks l WHERE l.last_position > reached);
END $$;

-- Covers up to so many more of the smallest spans of an account, and returns how many it covered.
CREATE OR REPLACE FUNCTION ledger_private.extend_snapshots(progress ledger_private.snapshot_progress, at_most integer)
RETURNS integer LANGUAGE plpgsql AS $$
DECLARE
    smallest constant integer := (ledger_private.snapshot_spans())[1];
    complete bigint;
    waits boolean;
    covered bigint;
BEGIN
    SELECT b.version - b.version % smallest,
           EXISTS (SELECT FROM ledger_private.waiting_entries w WHERE w.account_id = progress.account_id)
    INTO complete, waits FROM ledger_private.balances b WHERE b.account_id = progress.account_id;
    covered := greatest(progress.version, complete);
    PERFORM FROM ledger_private.entries e WHERE e.account_id = progress.account_id AND e.effective_at IS NOT NULL
    ORDER BY e.effective_at LIMIT 1;
    IF FOUND THEN
        covered := least(covered, progress.version + at_most * smallest);
        INSERT INTO ledger_private.snapshots
        SELECT s.* FROM ledger_private.spans_ending(progress.version, covered) c
        CROSS JOIN ledger_private.span_snapshots(progress.account_id, c.span, c.last_version) s;
    END IF;
    UPDATE ledger_private.snapshot_progress p SET version = covered, due = waits OR covered < complete
    WHERE p.account_id = progress.account_id AND (covered > progress.version OR NOT waits);
    RETURN least((covered - progress.version) / smallest, at_most);
END $$;

CREATE OR REPLACE FUNCTION ledger_private.chore_take_snapshots() RETURNS integer
LANGUAGE plpgsql AS $$
DECLARE
    spans_a_call constant integer := 64;
    accounts_a_call constant integer := 1000;
    searched bigint;
    progress ledger_private.snapshot_progress;
    more boolean;
    done integer := 0;
BEGIN
    -- One connection at a time; the others pass by.
    SELECT c.position INTO searched FROM ledger_private.snapshot_cursor c FOR UPDATE SKIP LOCKED;
    IF NOT FOUND THEN
        RETURN 0;
    END IF;
    more := ledger_private.mark_grown_accounts(searched);
    -- In random order, so that one long history cannot starve the rest.
    FOR progress IN SELECT * FROM ledger_private.snapshot_progress p WHERE p.due ORDER BY random() LIMIT accounts_a_call LOOP
        done := done + ledger_private.extend_snapshots(progress, spans_a_call - done);
        EXIT WHEN done >= spans_a_call;
    END LOOP;
    RETURN done + more::integer;
END $$;

CREATE OR REPLACE FUNCTION ledger.rebuild_snapshots(name text, reason text) RETURNS ledger.accounts
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    account ledger_private.accounts;
BEGIN
    PERFORM ledger_private.require_reason(reason);
    account := ledger_private.account_to_change(name);
    -- Waits for the chore, and fails a snapshot that would miss what it wrote.
    UPDATE ledger_private.snapshot_cursor c SET position = c.position WHERE c.only_row;
    INSERT INTO ledger_private.snapshot_progress VALUES (account.id)
    ON CONFLICT (account_id) DO UPDATE SET version = 0, due = true;
    DELETE FROM ledger_private.snapshots s WHERE s.account_id = account.id;
    RETURN ledger_private.record_account_change('account.snapshots_rebuilt', name, reason, '{}');
END $$;
COMMENT ON FUNCTION ledger.rebuild_snapshots IS 'Discards the snapshots of an account. ledger.run_due_work() takes them again.';
GRANT EXECUTE ON FUNCTION ledger.rebuild_snapshots TO ledger_admin;

-- With after_id, only the spans that end in a later transaction are worked out again.
CREATE OR REPLACE FUNCTION ledger_private.verify_snapshots(after_id bigint) RETURNS SETOF ledger.finding
LANGUAGE plpgsql STABLE SET jit = off AS $$
DECLARE
    account record;
    from_version bigint;
    damaged bigint;
BEGIN
    FOR account IN
        SELECT a.id, a.name, coalesce(p.version, 0) AS covered, b.version
        FROM (SELECT account_id FROM ledger_private.snapshot_progress
              UNION SELECT account_id FROM ledger_private.snapshots WHERE after_id = 0) known
        JOIN ledger_private.accounts a ON a.id = known.account_id
        JOIN ledger_private.stored_balances() b ON b.account_id = a.id
        LEFT JOIN ledger_private.snapshot_progress p ON p.account_id = a.id
        WHERE b.transaction_id > after_id OR after_id = 0 ORDER BY a.name
    LOOP
        IF account.covered > account.version OR account.covered % (ledger_private.snapshot_spans())[1] <> 0 THEN
            RETURN NEXT ('snapshots'::text, account.name, NULL,
                         format('snapshots claim to cover %s of its %s versions',
                                account.covered, account.version))::ledger.finding;
            CONTINUE;
        END IF;
        from_version := CASE WHEN after_id = 0 THEN 0 ELSE (
            SELECT min(later.version) - 1 FROM (SELECT e.version FROM ledger_private.entries e
                                                WHERE e.account_id = account.id
                                                  AND e.transaction_id > after_id OFFSET 0) later) END;
        SELECT min(last_version) INTO damaged
        FROM (SELECT s.* FROM ledger_private.spans_ending(from_version, account.covered) c
              CROSS JOIN ledger_private.span_snapshots(account.id, c.span, c.last_version) s) worked_out
        FULL JOIN (SELECT * FROM ledger_private.snapshots s
                   WHERE s.account_id = account.id AND s.last_version > from_version) stored
            USING (last_version, span, starts_at)
        WHERE (worked_out.moments, worked_out.totals) IS DISTINCT FROM (stored.moments, stored.totals);
        IF damaged IS NOT NULL THEN
            RETURN NEXT ('snapshots'::text, account.name, NULL,
                         format('the snapshots up to version %s differ from the entries', damaged))::ledger.finding;
        END IF;
    END LOOP;
END $$;
