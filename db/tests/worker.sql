SELECT no_plan();
SET LOCAL ROLE ledger_worker;

-- Slots
SELECT is(ledger.next_slot('1 day', '06:00', 'Europe/Berlin', '2026-03-28 05:00+00'), '2026-03-29 04:00+00',
          'a daily slot keeps its wall time when the clocks change');
SELECT is(ledger.next_slot('1 day', '02:30', 'Europe/Berlin', '2026-03-28 01:30+00'), '2026-03-29 01:30+00',
          'a slot in the hour that is skipped still happens');
SELECT is(ledger.next_slot('1 day', '02:30', 'Europe/Berlin', ledger.next_slot('1 day', '02:30', 'Europe/Berlin', '2026-10-24 12:00+00')),
          '2026-10-26 01:30+00', 'a slot in the hour that is repeated happens once');
SELECT is(ledger.next_slot('15 minutes', '00:05', 'UTC', '2026-01-01 10:20+00'), '2026-01-01 10:35+00', 'short slots count from at');
SELECT is(ledger.next_slot('1 week', '08:00', 'UTC', '2026-01-01 00:00+00'), '2026-01-05 08:00+00', 'weekly slots are on Mondays');
SELECT throws_ok($$SELECT ledger.register_job('j', '1 month')$$, 'TS001', NULL, 'months are refused');
SELECT throws_ok($$SELECT ledger.register_job('j', '0')$$, 'TS001', NULL, 'so is no interval at all');
SELECT throws_ok($$SELECT ledger.register_job('j', '1 day', time_zone => 'UTC+2')$$, 'TS001', NULL, 'and a POSIX offset');

-- Duties
CREATE TEMP TABLE w AS SELECT gen_random_uuid() AS one, gen_random_uuid() AS two;
SELECT is(ledger.worker_heartbeat(one, 'one', '{job:daily,seal}'), '{job:daily,seal}', 'a worker takes free duties') FROM w;
SELECT is(ledger.worker_heartbeat(two, 'two', '{job:daily,other}'), '{other}', 'and no duty that is held') FROM w;

-- Runs
SELECT ledger.register_job('daily', '1 day', (now() AT TIME ZONE 'UTC' + interval '12 hours')::time);
SELECT is_empty($$SELECT ledger.start_job(one, 'daily') FROM w$$, 'a job does not run before its time');
RESET ROLE;
UPDATE ledger_private.schedules SET due_at = due_at - interval '5 days';
SET LOCAL ROLE ledger_worker;
SELECT is_empty($$SELECT ledger.start_job(two, 'daily') FROM w$$, 'only the holder of its duty runs a job');
SELECT is((ledger.start_job(one, 'daily')).attempt, 1, 'a missed run is made up') FROM w;

RESET ROLE;
UPDATE ledger_private.workers SET seen_at = now() - interval '16 seconds' WHERE name = 'one';
SET LOCAL ROLE ledger_worker;
SELECT is(ledger.worker_heartbeat(two, 'two', '{job:daily}'), '{job:daily,other}', 'a silent worker loses its duties') FROM w;
SELECT is((ledger.start_job(two, 'daily')).attempt, 2, 'its run is taken up at once') FROM w;
SELECT is(ledger.finish_job(id), false, 'and it can no longer finish it') FROM ledger.job_runs WHERE worker = 'one';
SELECT is_empty('SELECT 1 FROM ledger.alerts', 'one interruption raises no alert');

SELECT ledger.finish_job(id, error => 'boom') FROM ledger.job_runs WHERE status = 'running';
SELECT is_empty($$SELECT ledger.start_job(two, 'daily') FROM w$$, 'a failed job waits');
SELECT ok(next_run_at BETWEEN now() + interval '60 seconds' AND clock_timestamp() + interval '60 seconds',
          'twice as long after a second failure') FROM ledger.schedules;
SELECT is((SELECT detail FROM ledger.due_alerts('slack')), 'boom', 'and raises an alert');

SELECT throws_ok($$SELECT ledger.set_schedule('daily', enabled => false)$$, '42501', NULL, 'a worker cannot pause a job');
SET LOCAL ROLE ledger_admin;
SELECT ledger.request_job('daily');
SET LOCAL ROLE ledger_worker;
SELECT is(ledger.finish_job(run.id), true, 'a requested run does not wait') FROM w, ledger.start_job(two, 'daily') run;
SELECT is_empty($$SELECT ledger.start_job(two, 'daily') FROM w$$, 'one run makes up for all five days');
SELECT is_empty('SELECT 1 FROM ledger.alerts WHERE resolved_at IS NULL', 'success ends the alert');

SET LOCAL ROLE ledger_admin;
SELECT is((ledger.set_schedule('daily', at => '04:00', enabled => false)).next_run_at, NULL, 'a paused job has no next run');
SET LOCAL ROLE ledger_worker;
SELECT ledger.register_job('daily', '1 day');
SELECT is((SELECT at FROM ledger.schedules), '04:00', 'a restart keeps the administrator''s schedule');
SELECT ledger.seal();
SELECT is((SELECT payload #>> '{detail,enabled}' FROM ledger.events() WHERE type = 'schedule.changed'), 'false',
          'pausing a job is on record');

-- A slot that cannot succeed
SELECT ledger.register_job('other', '1 day', each_slot => true), ledger.worker_heartbeat(two, 'two', '{job:other}') FROM w;
RESET ROLE;
DO $$
BEGIN
    UPDATE ledger_private.schedules SET due_at = due_at - interval '72 hours' WHERE job = 'other';
    FOR attempt IN 1..9 LOOP
        PERFORM ledger.request_job('other');
        PERFORM ledger.finish_job(run.id, error => 'boom') FROM w, ledger.start_job(two, 'other') run;
    END LOOP;
END $$;
SET LOCAL ROLE ledger_worker;
SELECT results_eq($$SELECT count(*) FROM ledger.job_runs WHERE job = 'other' GROUP BY scheduled_for ORDER BY scheduled_for$$,
                  ARRAY[8, 1]::bigint[], 'after eight attempts a slot gives way to the next');
SELECT isnt_empty($$SELECT 1 FROM ledger.alerts WHERE key LIKE 'skipped:other:%'$$, 'and says so');

-- Notices
SELECT ledger.mark_alert_sent(id, 'slack', summary, resolved_at IS NOT NULL) FROM ledger.due_alerts('slack');
SELECT is(ledger.raise_alert('job:other', 'The job other failed', 'again'), false, 'an open alert is not raised twice');
SELECT is_empty($$SELECT ledger.due_alerts('slack')$$, 'a channel is told once');
SELECT is((SELECT count(*) FROM ledger.due_alerts('email')), 3::bigint, 'each channel on its own');
SELECT is((SELECT count(*) FROM ledger.due_alerts('slack', '0')), 2::bigint, 'only open alerts are repeated');

SET LOCAL ROLE ledger_writer;
SELECT throws_ok($$SELECT ledger.resolve_alert('job:other')$$, '42501', NULL, 'an application cannot silence an alert');
SELECT throws_ok($$SELECT ledger.worker_heartbeat(gen_random_uuid(), 'x', '{seal}')$$, '42501', NULL, 'or take a duty');

SELECT * FROM finish();
