-- A slot stays owed until a run for it succeeds, so neither a stopped worker nor a killed one loses it.

CREATE OR REPLACE FUNCTION ledger_private.job_is_due(schedule ledger_private.schedules) RETURNS boolean
LANGUAGE sql AS $$
    SELECT schedule.requested OR schedule.enabled AND coalesce(schedule.retry_at, schedule.due_at) <= clock_timestamp()
$$;

CREATE OR REPLACE FUNCTION ledger_private.count_job_failure(job text, error text, wait boolean) RETURNS void
LANGUAGE plpgsql AS $$
#variable_conflict use_variable
BEGIN
    UPDATE ledger_private.schedules s
    SET failures = s.failures + 1,
        retry_at = clock_timestamp() + CASE WHEN wait
            THEN least(interval '30 seconds' * 2 ^ least(s.failures, 7), interval '1 hour', s.every) ELSE '0' END
    WHERE s.job = job;
    IF wait THEN
        PERFORM ledger.raise_alert('job:' || job, format('The job %s failed', job), error);
    END IF;
END $$;

CREATE OR REPLACE FUNCTION ledger.start_job(worker_id uuid, job text) RETURNS SETOF ledger.job_start
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
#variable_conflict use_variable
DECLARE
    schedule ledger_private.schedules;
    worker text;
    slot timestamptz;
    later timestamptz;
BEGIN
    -- Nearly every call ends here, before a row lock would make it write to disk.
    IF EXISTS (SELECT FROM ledger_private.schedules s WHERE s.job = job AND NOT ledger_private.job_is_due(s))
       AND NOT EXISTS (SELECT FROM ledger_private.job_runs r WHERE r.job = job AND r.status = 'running') THEN
        RETURN;
    END IF;
    schedule := ledger_private.lock_schedule(job);
    SELECT w.name INTO worker FROM ledger_private.duties d JOIN ledger_private.workers w ON w.id = d.worker_id
    WHERE d.name = 'job:' || job AND w.id = worker_id;
    IF NOT FOUND THEN
        RETURN;
    END IF;

    -- The duty's holder is asking for work, so nobody is behind a run that is still open. Once or twice is a restart; more
    -- often, the job may be what kills the worker.
    UPDATE ledger_private.job_runs r SET status = 'interrupted', finished_at = clock_timestamp()
    WHERE r.job = job AND r.status = 'running';
    IF FOUND THEN
        PERFORM ledger_private.count_job_failure(job, 'The worker stopped while running it.', wait => schedule.failures >= 2);
        schedule := ledger_private.lock_schedule(job);
    END IF;
    IF NOT ledger_private.job_is_due(schedule) THEN
        RETURN;
    END IF;

    slot := least(schedule.due_at, clock_timestamp());
    later := ledger.next_slot(schedule.every, schedule.at, schedule.time_zone, slot);
    IF NOT schedule.each_slot AND later <= clock_timestamp() THEN
        slot := clock_timestamp();
    ELSIF later <= clock_timestamp() AND (
        SELECT count(*) >= 8 FROM ledger_private.job_runs r WHERE r.job = job AND r.scheduled_for = slot
    ) THEN
        -- A slot that can never succeed must not hold up all that follow. Its alert stays until a person closes it.
        PERFORM ledger.raise_alert(format('skipped:%s:%s', job, ledger_private.utc(slot)),
            format('The job %s gave up its run for %s', job, ledger_private.utc(slot)), 'See ledger.job_runs for its errors.');
        slot := later;
        UPDATE ledger_private.schedules s SET due_at = later WHERE s.job = job;
    END IF;
    UPDATE ledger_private.schedules s SET requested = false WHERE s.job = job;
    RETURN QUERY
    INSERT INTO ledger_private.job_runs AS r (scheduled_for, started_at, attempt, job, worker, status)
    VALUES (slot, clock_timestamp(), schedule.failures + 1, job, worker, 'running')
    RETURNING r.id, r.scheduled_for, r.attempt, schedule.time_zone;
END $$;
COMMENT ON FUNCTION ledger.start_job IS 'Opens a run if the job is due and this worker holds its duty. Otherwise no row.';

CREATE OR REPLACE FUNCTION ledger.finish_job(run_id bigint, result jsonb = NULL, error text = NULL) RETURNS boolean
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
#variable_conflict use_variable
DECLARE
    run ledger_private.job_runs;
BEGIN
    -- The schedule before the run, as start_job takes them.
    PERFORM ledger_private.lock_schedule(r.job) FROM ledger_private.job_runs r WHERE r.id = run_id;
    UPDATE ledger_private.job_runs r
    SET status = CASE WHEN error IS NULL THEN 'succeeded' ELSE 'failed' END, finished_at = clock_timestamp(),
        result = result, error = left(error, 4000)
    WHERE r.id = run_id AND r.status = 'running' RETURNING r.* INTO run;
    IF NOT FOUND THEN
        RETURN false;
    END IF;
    IF error IS NOT NULL THEN
        PERFORM ledger_private.count_job_failure(run.job, error, wait => true);
    ELSE
        UPDATE ledger_private.schedules s
        SET failures = 0, retry_at = NULL, due_at = ledger.next_slot(s.every, s.at, s.time_zone, run.scheduled_for)
        WHERE s.job = run.job;
        PERFORM ledger.resolve_alert('job:' || run.job);
        DELETE FROM ledger_private.job_runs r WHERE r.job = run.job AND r.finished_at < now() - interval '400 days';
    END IF;
    RETURN true;
END $$;
COMMENT ON FUNCTION ledger.finish_job IS 'Records how a run ended. False if it was already closed, as after a takeover.';

GRANT EXECUTE ON FUNCTION ledger.start_job, ledger.finish_job TO ledger_worker;
