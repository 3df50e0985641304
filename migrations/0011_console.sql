-- Neither half opens a session: the browser has a token, and this table has the API key encrypted under that token.
CREATE TABLE ledger_private.console_sessions (
    token_hash  bytea PRIMARY KEY,
    secret_hash bytea NOT NULL,
    sealed_key  bytea NOT NULL,
    expires_at  timestamptz NOT NULL
);
CREATE INDEX console_sessions_by_key ON ledger_private.console_sessions (secret_hash, expires_at);
COMMENT ON TABLE ledger_private.console_sessions IS
    'Not exported: who is signed in to this installation''s console. On Citus it stays on the coordinator.';

CREATE TYPE ledger.console_session AS (name text, role text, read_branches text[], sealed_key bytea, secret_hash bytea);

CREATE TYPE ledger.tree_node AS (name text, is_account boolean, has_children boolean, totals jsonb, next text);
