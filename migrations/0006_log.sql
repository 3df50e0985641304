-- The sealed log, its consumers, and what verification and the chores remember. On Citus all stay on the coordinator.

-- The event at position first_position + n is the journal row ids[n + 1]. A row for each event would cost several times
-- the eight bytes that it takes here.
CREATE TABLE ledger_private.log_blocks (
    number         bigint PRIMARY KEY,
    first_position bigint NOT NULL,
    last_position  bigint NOT NULL UNIQUE,
    min_id         bigint NOT NULL,
    max_id         bigint NOT NULL,
    sealed_at      timestamptz NOT NULL,
    ids            bigint[] NOT NULL,
    root           bytea NOT NULL,
    hash           bytea NOT NULL
);
-- A journal row is in one of the blocks that reach its id, and nearly always in the first.
CREATE INDEX log_blocks_by_max_id ON ledger_private.log_blocks (max_id);

-- owner is a role's name rather than its oid, which a restore would change.
CREATE TABLE ledger_private.consumers (
    name        text COLLATE "C" PRIMARY KEY,
    position    bigint NOT NULL,
    created_at  timestamptz NOT NULL,
    advanced_at timestamptz,
    owner       text NOT NULL
) WITH (fillfactor = 50);

-- Chores whose last run failed. There is no unique key, so that two runners never wait for each other to report.
CREATE TABLE ledger_private.chore_failures (
    chore         text COLLATE "C" NOT NULL,
    failures      bigint NOT NULL,
    failing_since timestamptz NOT NULL,
    failed_at     timestamptz NOT NULL,
    error_code    text NOT NULL,
    error         text NOT NULL
);

-- The code and the grants as the last migration left them. A stranger was there too, but no migration made it.
CREATE TABLE ledger_private.manifest (
    kind        text COLLATE "C" NOT NULL,
    name        text COLLATE "C" NOT NULL,
    fingerprint text NOT NULL,
    query       text,  -- of a view
    stranger    boolean NOT NULL DEFAULT false,
    PRIMARY KEY (kind, name)
);

-- Currencies that came with the ledger, and so have no record in the journal.
CREATE TABLE ledger_private.preloaded_currencies (
    code  text COLLATE "C" PRIMARY KEY,
    scale integer NOT NULL
);
INSERT INTO ledger_private.preloaded_currencies
SELECT c.code, c.scale FROM ledger_private.currencies c
WHERE NOT EXISTS (SELECT FROM ledger_private.journal j WHERE j.subject = 'currency:' || c.code);

CREATE TYPE ledger.event AS (
    position bigint, type text, transaction_id bigint, payload jsonb, id bigint, occurred_at timestamptz,
    accounts text[], subject text, sealed_at timestamptz
);

COMMENT ON TABLE ledger_private.manifest IS 'Not exported: it describes this installation.';
COMMENT ON TABLE ledger_private.chore_failures IS 'Not exported: it describes this installation.';
