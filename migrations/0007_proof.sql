-- A row lives here from ledger.begin_restore() to ledger.finish_restore(). A trigger refuses to commit one, so only the
-- transaction that found the ledger empty ever sees it. On Citus: stays on the coordinator.
CREATE TABLE ledger_private.restore_under_way (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row)
);
COMMENT ON TABLE ledger_private.restore_under_way IS 'Not exported: it never holds a committed row.';

CREATE TYPE ledger.exported_table AS (name text, columns text[], before_log boolean);
CREATE TYPE ledger.exported_line AS (block bigint, line text);
