-- A schedule's slots are Monday 1 January 2001 at `at`, plus any multiple of `every`.

-- Whole days are counted on the zone's wall clock, so that 06:00 stays 06:00 when the clocks change.
CREATE OR REPLACE FUNCTION ledger.next_slot(every interval, at time, time_zone text, after timestamptz)
RETURNS timestamptz LANGUAGE plpgsql STABLE STRICT SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    origin constant timestamp := date '2001-01-01' + at;
    seconds constant numeric := extract(epoch FROM every);
    wall timestamp;
BEGIN
    PERFORM ledger_private.require(
        seconds BETWEEN 1 AND 366 * 86400 AND extract(month FROM every) = 0 AND extract(year FROM every) = 0,
        'every', 'must be from 1 second to 366 days, and not in months or years');
    PERFORM ledger_private.require(isfinite(after), 'after', 'must be a finite time');
    IF seconds % 86400 <> 0 THEN
        RETURN date_bin(every, after, origin AT TIME ZONE time_zone) + make_interval(secs => seconds);
    END IF;
    wall := date_bin(every, after AT TIME ZONE time_zone, origin) - every;
    WHILE wall AT TIME ZONE time_zone <= after LOOP
        wall := wall + every;
    END LOOP;
    RETURN wall AT TIME ZONE time_zone;
END $$;
COMMENT ON FUNCTION ledger.next_slot IS 'The first moment after `after` at which such a schedule is due.';

-- AT TIME ZONE would also take 'UTC+2', and read it as two hours west.
CREATE OR REPLACE FUNCTION ledger_private.require_schedule_zone(time_zone text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF time_zone IS DISTINCT FROM 'UTC' THEN
        PERFORM ledger_private.require(EXISTS (SELECT FROM pg_timezone_names z WHERE z.name = time_zone),
                                       'time_zone', 'must be a name such as Europe/Berlin');
    END IF;
END $$;

CREATE OR REPLACE FUNCTION ledger_private.lock_schedule(job text) RETURNS ledger_private.schedules
LANGUAGE plpgsql AS $$
DECLARE
    schedule ledger_private.schedules;
BEGIN
    SELECT * INTO schedule FROM ledger_private.schedules s WHERE s.job = lock_schedule.job FOR NO KEY UPDATE;
    IF NOT FOUND THEN
        PERFORM ledger_private.refuse('not_found', format(
            'there is no job %s; a job appears once a worker that is set up for it has started', ledger_private.quoted(job)),
            jsonb_build_object('job', left(job, 260)));
    END IF;
    RETURN schedule;
END $$;

CREATE OR REPLACE FUNCTION ledger.register_job(
    job text, every interval, at time = '00:00', time_zone text = 'UTC', each_slot boolean = false
) RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM ledger_private.require(job ~ '^[a-z][a-z0-9_]{0,62}$', 'job', 'must be a lower-case word');
    PERFORM ledger_private.require(num_nulls(every, at, each_slot) = 0, 'every', 'is required, with at and each_slot');
    PERFORM ledger_private.require_schedule_zone(time_zone);
    INSERT INTO ledger_private.schedules (job, every, at, time_zone, each_slot, due_at)
    VALUES (job, every, at, time_zone, each_slot, ledger.next_slot(every, at, time_zone, clock_timestamp()))
    ON CONFLICT ON CONSTRAINT schedules_pkey DO UPDATE SET each_slot = excluded.each_slot;
END $$;
COMMENT ON FUNCTION ledger.register_job IS 'Gives a job its default schedule, unless it has one.';

-- Whoever can switch the audit off must leave a trace, so a change is a record in the journal.
CREATE OR REPLACE FUNCTION ledger.set_schedule(
    job text, every interval = NULL, at time = NULL, time_zone text = NULL, enabled boolean = NULL
) RETURNS ledger.schedules LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
#variable_conflict use_variable
DECLARE
    earlier ledger_private.schedules;
    next_due timestamptz;
BEGIN
    PERFORM ledger_private.require_whole_tree();
    PERFORM ledger_private.require_schedule_zone(coalesce(time_zone, 'UTC'));
    earlier := ledger_private.lock_schedule(job);
    every := coalesce(every, earlier.every);
    at := coalesce(at, earlier.at);
    time_zone := coalesce(time_zone, earlier.time_zone);
    enabled := coalesce(enabled, earlier.enabled);
    next_due := ledger.next_slot(every, at, time_zone, clock_timestamp());
    IF (every, at, time_zone, enabled) <> (earlier.every, earlier.at, earlier.time_zone, earlier.enabled) THEN
        UPDATE ledger_private.schedules s
        SET every = every, at = at, time_zone = time_zone, enabled = enabled,
            -- A run that is owed stays owed.
            due_at = CASE WHEN s.due_at <= clock_timestamp() THEN s.due_at ELSE next_due END
        WHERE s.job = job;
        PERFORM ledger_private.record('schedule.changed', 'schedule:' || job, jsonb_build_object(
            'job', job, 'every_seconds', trim_scale(extract(epoch FROM every)), 'at', at, 'time_zone', time_zone,
            'enabled', enabled));
    END IF;
    RETURN (SELECT s FROM ledger.schedules s WHERE s.job = job);
END $$;
COMMENT ON FUNCTION ledger.set_schedule IS 'Changes when a job runs, or pauses it. A NULL leaves that part as it is.';

CREATE OR REPLACE FUNCTION ledger.request_job(job text) RETURNS ledger.schedules
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
#variable_conflict use_variable
BEGIN
    PERFORM ledger_private.require_whole_tree();
    PERFORM ledger_private.lock_schedule(job);
    UPDATE ledger_private.schedules s SET requested = true WHERE s.job = job;
    RETURN (SELECT s FROM ledger.schedules s WHERE s.job = job);
END $$;
COMMENT ON FUNCTION ledger.request_job IS 'Has a worker run a job now, even if it is paused or waiting to retry.';

GRANT EXECUTE ON FUNCTION ledger.next_slot TO ledger_reader;
GRANT EXECUTE ON FUNCTION ledger.register_job TO ledger_worker;
GRANT EXECUTE ON FUNCTION ledger.set_schedule, ledger.request_job TO ledger_admin;
