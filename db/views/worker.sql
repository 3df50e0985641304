-- Results, errors and alerts can name any account, so only an API key for the whole tree is shown their text.

CREATE OR REPLACE VIEW ledger.workers AS
SELECT w.name, w.started_at, w.seen_at,
       ARRAY(SELECT d.name FROM ledger_private.duties d WHERE d.worker_id = w.id ORDER BY d.name) AS duties
FROM ledger_private.workers w;
COMMENT ON VIEW ledger.workers IS 'Each worker, when it last reported, and the duties that it alone is doing.';

CREATE OR REPLACE VIEW ledger.job_runs WITH (security_barrier) AS
SELECT id, job, scheduled_for, attempt, status, started_at, finished_at, worker, result, error
FROM ledger_private.job_runs WHERE (SELECT ledger_private.read_branches()) IS NULL;
COMMENT ON VIEW ledger.job_runs IS 'Each attempt at a scheduled job, with its result or error.';

CREATE OR REPLACE VIEW ledger.schedules AS
SELECT s.job, s.every, s.at, s.time_zone, s.enabled,
       CASE WHEN s.requested THEN ledger_private.clock() WHEN s.enabled THEN coalesce(s.retry_at, s.due_at) END AS next_run_at,
       s.failures, last.started_at AS last_run_at, last.status AS last_status
FROM ledger_private.schedules s
LEFT JOIN LATERAL (SELECT r.started_at, r.status FROM ledger_private.job_runs r
                   WHERE r.job = s.job ORDER BY r.id DESC LIMIT 1) last ON true;
COMMENT ON VIEW ledger.schedules IS 'When each job runs, and how its last run went.';

CREATE OR REPLACE VIEW ledger.last_audit AS
SELECT started_at, finished_at, (result ->> 'findings')::bigint AS findings
FROM ledger_private.job_runs WHERE job = 'audit' AND status = 'succeeded' ORDER BY id DESC LIMIT 1;
COMMENT ON VIEW ledger.last_audit IS 'The newest audit that a worker completed. No row before the first.';

CREATE OR REPLACE VIEW ledger.alerts WITH (security_barrier) AS
SELECT id, key, summary, detail, raised_at, resolved_at
FROM ledger_private.alerts WHERE (SELECT ledger_private.read_branches()) IS NULL;
COMMENT ON VIEW ledger.alerts IS 'What needs, or needed, a person. An alert is open while resolved_at is NULL.';

GRANT SELECT ON ledger.workers, ledger.job_runs, ledger.schedules, ledger.last_audit, ledger.alerts TO ledger_reader;
