-- Snapshots, closed periods, and the rows that reports return.

-- A day's running total of the dated entries among `span` consecutive versions of an account. Those versions never
-- change, so neither does a snapshot: a backdated entry has a later version, and falls in a later span.
-- A busy day takes several rows, which keeps each one small enough to read without TOAST.
-- On Citus: on the coordinator, as are snapshot_progress and period_balances.
CREATE TABLE ledger_private.snapshots (
    account_id   bigint NOT NULL,
    last_version bigint NOT NULL,
    starts_at    timestamptz NOT NULL,    -- the first of the moments
    span         integer NOT NULL,
    moments      timestamptz[] NOT NULL,  -- ascending effective times, within one UTC day
    totals       numeric[] NOT NULL,      -- the span's debits less credits up to each moment
    PRIMARY KEY (account_id, last_version, span, starts_at)
);

-- Snapshots cover an account up to this version. A due account may have grown past it.
CREATE TABLE ledger_private.snapshot_progress (
    account_id bigint PRIMARY KEY,
    version    bigint NOT NULL DEFAULT 0,
    due        boolean NOT NULL DEFAULT true
);
CREATE INDEX snapshot_progress_due ON ledger_private.snapshot_progress (account_id) WHERE due;

-- Exactly one row: how far the sealed log has been searched for accounts that grew. On Citus: on the coordinator.
CREATE TABLE ledger_private.snapshot_cursor (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    position bigint NOT NULL DEFAULT 0
);
INSERT INTO ledger_private.snapshot_cursor DEFAULT VALUES;

-- id is that of the 'period.closed' record, which holds a digest of the balances. On Citus: on the coordinator.
CREATE TABLE ledger_private.periods (
    id            bigint PRIMARY KEY,
    closed_before timestamptz NOT NULL UNIQUE
);

-- The trial balance at each close, without its zeros.
CREATE TABLE ledger_private.period_balances (
    period_id  bigint NOT NULL,
    account_id bigint NOT NULL,
    net        numeric NOT NULL,  -- debits less credits
    PRIMARY KEY (period_id, account_id)
);

CREATE TYPE ledger.trial_balance_line AS (
    account text, currency text, kind text, debit numeric, credit numeric, balance numeric
);

CREATE TYPE ledger.report_line AS (currency text, section text, line text, account text, amount numeric);

CREATE TYPE ledger.rollup_line AS (branch text, currency text, depth integer, accounts bigint, side text, balance numeric);

CREATE TYPE ledger.account_statement_line AS (
    line text, effective_at timestamptz, posted_at timestamptz, transaction_id bigint, description text, reference text,
    currency text, debit numeric, credit numeric, balance numeric
);

CREATE TYPE ledger_private.account_sum AS (account_id bigint, name text, currency text, kind text, sign smallint, net numeric);
