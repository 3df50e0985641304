-- A duty is a lease. It ends at once when its worker's connection does, as after kill -9, and otherwise when the worker
-- has been silent for 15 seconds: its machine is cut off, or a pooler is keeping its connection open. A session's advisory
-- lock would do only the first.

CREATE OR REPLACE FUNCTION ledger.worker_heartbeat(worker_id uuid, name text, wanted text[]) RETURNS text[]
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
#variable_conflict use_variable
BEGIN
    PERFORM ledger_private.require(worker_id IS NOT NULL, 'worker_id', 'is required');
    PERFORM ledger_private.require(ledger_private.is_key(name), 'name', 'must be 1 to 255 characters');
    INSERT INTO ledger_private.workers VALUES (worker_id, clock_timestamp(), clock_timestamp(), pg_backend_pid(), name)
    ON CONFLICT (id) DO UPDATE SET seen_at = excluded.seen_at, backend_pid = excluded.backend_pid;

    DELETE FROM ledger_private.workers w WHERE w.id IN (
        SELECT gone.id FROM ledger_private.workers gone
        WHERE gone.seen_at < clock_timestamp() - interval '15 seconds'
           OR NOT EXISTS (SELECT FROM pg_stat_get_activity(gone.backend_pid))
        FOR UPDATE SKIP LOCKED);

    -- In name order, so that two workers starting together cannot wait on each other.
    INSERT INTO ledger_private.duties
    SELECT duty, worker_id FROM unnest(wanted) duty
    WHERE NOT EXISTS (SELECT FROM ledger_private.duties d WHERE d.name = duty) ORDER BY duty
    ON CONFLICT DO NOTHING;
    RETURN ARRAY(SELECT d.name FROM ledger_private.duties d WHERE d.worker_id = worker_id ORDER BY d.name);
END $$;
COMMENT ON FUNCTION ledger.worker_heartbeat IS
    'Reports that a worker is alive, takes the wanted duties that are free, and returns all that it holds.';

CREATE OR REPLACE FUNCTION ledger.worker_leave(worker_id uuid) RETURNS void
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    DELETE FROM ledger_private.workers w WHERE w.id = worker_id
$$;
COMMENT ON FUNCTION ledger.worker_leave IS 'Frees the duties of a worker that is stopping.';

GRANT EXECUTE ON FUNCTION ledger.worker_heartbeat, ledger.worker_leave TO ledger_worker;
