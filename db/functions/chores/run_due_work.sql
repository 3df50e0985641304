-- The private functions whose names start with a prefix and that have this signature, by name.
CREATE OR REPLACE FUNCTION ledger_private.functions_named(prefix text, arguments text, result regtype) RETURNS SETOF text
LANGUAGE sql STABLE AS $$
    SELECT p.proname::text FROM pg_proc p
    WHERE p.pronamespace = 'ledger_private'::regnamespace
      AND starts_with(p.proname, prefix) AND oidvectortypes(p.proargtypes) = arguments AND p.prorettype = result
    ORDER BY p.proname
$$;

-- Runs one chore. If it fails, its work alone is undone and the failure is noted until it next succeeds.
CREATE OR REPLACE FUNCTION ledger_private.run_chore(chore text, routine regproc) RETURNS integer
LANGUAGE plpgsql AS $$
DECLARE
    done integer;
    failure ledger_private.chore_failures;
BEGIN
    BEGIN
        EXECUTE format('SELECT %s()', routine) INTO done;
    EXCEPTION WHEN OTHERS OR assert_failure THEN
        failure := (chore, 1, clock_timestamp(), clock_timestamp(), SQLSTATE, SQLERRM);
        RAISE WARNING 'chore % failed: %', chore, SQLERRM USING ERRCODE = SQLSTATE;
    END;

    WITH earlier AS (
        DELETE FROM ledger_private.chore_failures f
        WHERE f.ctid = ANY (ARRAY(SELECT l.ctid FROM ledger_private.chore_failures l WHERE l.chore = run_chore.chore
                                  FOR UPDATE SKIP LOCKED))
        RETURNING f.failures, f.failing_since)
    INSERT INTO ledger_private.chore_failures
    SELECT failure.chore, 1 + coalesce(sum(e.failures), 0), least(failure.failed_at, min(e.failing_since)),
           failure.failed_at, failure.error_code, failure.error
    FROM earlier e HAVING failure.chore IS NOT NULL;
    RETURN coalesce(done, 0);
END $$;

-- A waiting chore holds up postings with the locks that earlier ones took, so it gives way before a deadlock would be noticed.
CREATE OR REPLACE FUNCTION ledger.run_due_work() RETURNS integer
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET lock_timeout = '500ms' AS $$
DECLARE
    routine text;
    done integer := 0;
BEGIN
    PERFORM ledger_private.require_whole_tree();
    FOR routine IN SELECT * FROM ledger_private.functions_named('chore_', '', 'integer') LOOP
        done := done + ledger_private.run_chore(substr(routine, length('chore_') + 1), format('ledger_private.%I', routine)::regproc);
    END LOOP;
    -- Last, so that what the chores wrote is sealed too.
    RETURN done + ledger_private.run_chore('seal', 'ledger.seal');
END $$;
COMMENT ON FUNCTION ledger.run_due_work IS 'Does a bounded share of each of the database''s chores, then seals. Returns how much it did; 0 is idle.';
GRANT EXECUTE ON FUNCTION ledger.run_due_work TO ledger_worker, ledger_admin;
