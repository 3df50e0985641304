-- What workers share: who does what, when jobs are due, and which alerts have gone out. None of it is money, so none of
-- it is hashed or exported. On Citus all of it stays on the coordinator.

CREATE TABLE ledger_private.workers (
    id          uuid PRIMARY KEY,
    started_at  timestamptz NOT NULL,
    seen_at     timestamptz NOT NULL,
    backend_pid integer NOT NULL,  -- of the connection that last reported
    name        text NOT NULL
) WITH (fillfactor = 50);

-- Work that one worker does at a time. A duty is free again once its worker's row is gone.
CREATE TABLE ledger_private.duties (
    name      text COLLATE "C" PRIMARY KEY,
    worker_id uuid NOT NULL REFERENCES ledger_private.workers ON DELETE CASCADE
);

CREATE TABLE ledger_private.schedules (
    job        text COLLATE "C" PRIMARY KEY,
    every      interval NOT NULL,
    at         time NOT NULL,
    time_zone  text NOT NULL,
    enabled    boolean NOT NULL DEFAULT true,
    each_slot  boolean NOT NULL,      -- missed slots get a run each, rather than one for all
    due_at     timestamptz NOT NULL,  -- the oldest slot that is still owed
    requested  boolean NOT NULL DEFAULT false,
    failures   integer NOT NULL DEFAULT 0,  -- in a row
    retry_at   timestamptz
);

CREATE TABLE ledger_private.job_runs (
    id            bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    scheduled_for timestamptz NOT NULL,
    started_at    timestamptz NOT NULL,
    finished_at   timestamptz,
    attempt       integer NOT NULL,
    job           text COLLATE "C" NOT NULL REFERENCES ledger_private.schedules,
    worker        text NOT NULL,
    status        text NOT NULL CHECK (status IN ('running', 'succeeded', 'failed', 'interrupted')),
    result        jsonb,
    error         text
);
CREATE INDEX job_runs_by_job ON ledger_private.job_runs (job, id);
CREATE UNIQUE INDEX job_runs_one_at_a_time ON ledger_private.job_runs (job) WHERE status = 'running';

CREATE TABLE ledger_private.alerts (
    id          bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    raised_at   timestamptz NOT NULL,
    resolved_at timestamptz,
    key         text COLLATE "C" NOT NULL,
    summary     text NOT NULL,
    detail      text NOT NULL
);
CREATE UNIQUE INDEX alerts_one_open ON ledger_private.alerts (key) WHERE resolved_at IS NULL;
CREATE INDEX alerts_by_resolution ON ledger_private.alerts (resolved_at);

-- What each channel was last told about an alert.
CREATE TABLE ledger_private.alert_notices (
    alert_id bigint REFERENCES ledger_private.alerts ON DELETE CASCADE,
    channel  text COLLATE "C",
    sent_at  timestamptz NOT NULL,
    resolved boolean NOT NULL,
    summary  text NOT NULL,
    PRIMARY KEY (alert_id, channel)
);

CREATE TYPE ledger.job_start AS (id bigint, scheduled_for timestamptz, attempt integer, time_zone text);

COMMENT ON TABLE ledger_private.workers IS 'Not exported: the running workers.';
COMMENT ON TABLE ledger_private.duties IS 'Not exported: which worker holds each lease.';
COMMENT ON TABLE ledger_private.schedules IS 'Not exported: when this installation runs its jobs.';
COMMENT ON TABLE ledger_private.job_runs IS 'Not exported: the attempts at scheduled jobs.';
COMMENT ON TABLE ledger_private.alerts IS 'Not exported: open and past alerts.';
COMMENT ON TABLE ledger_private.alert_notices IS 'Not exported: what each channel was told.';
