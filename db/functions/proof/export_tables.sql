-- An export carries every private table, found in the catalog, so a new table needs no code here. Values travel as
-- PostgreSQL's text, under settings pinned so that it means the same on any server.

CREATE OR REPLACE FUNCTION ledger_private.carried_tables() RETURNS TABLE (name text, id regclass)
LANGUAGE sql STABLE AS $$
    SELECT c.relname::text, c.oid::regclass FROM pg_class c
    WHERE c.relnamespace = 'ledger_private'::regnamespace AND c.relkind IN ('r', 'p') AND NOT c.relispartition
      -- These travel as the log.
      AND c.relname NOT IN ('journal', 'entries', 'waiting_entries', 'log_blocks')
      -- Secrets, and facts about one installation.
      AND c.relname NOT IN ('api_keys', 'manifest', 'turns', 'chore_failures')
      AND starts_with(obj_description(c.oid, 'pg_class'), 'Not exported:') IS NOT TRUE
$$;

CREATE OR REPLACE FUNCTION ledger_private.carried_table(name text) RETURNS regclass
LANGUAGE plpgsql STABLE AS $$
DECLARE
    id constant regclass := (SELECT t.id FROM ledger_private.carried_tables() t WHERE t.name = carried_table.name);
BEGIN
    IF id IS NULL THEN
        PERFORM ledger_private.refuse('not_found', 'exports of this version carry no table ' || ledger_private.quoted(name),
                                      jsonb_build_object('table', left(name, 260)));
    END IF;
    RETURN id;
END $$;

CREATE OR REPLACE FUNCTION ledger_private.carried_columns(id regclass)
RETURNS TABLE (name text, type text, place smallint, in_key boolean) LANGUAGE sql STABLE AS $$
    SELECT a.attname::text, format_type(a.atttypid, a.atttypmod), a.attnum,
           EXISTS (SELECT FROM pg_constraint k WHERE k.conrelid = id AND k.contype = 'p' AND a.attnum = ANY (k.conkey))
    FROM pg_attribute a WHERE a.attrelid = id AND a.attnum > 0 AND NOT a.attisdropped AND a.attgenerated = ''
$$;

CREATE OR REPLACE FUNCTION ledger.export_tables() RETURNS SETOF ledger.exported_table
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    -- Reading the log takes these. The rest follow it, and each follows the tables that it refers to.
    before_log constant text[] := '{books, currencies, accounts, balances}'::text[];
BEGIN
    PERFORM ledger_private.require_whole_tree();
    RETURN QUERY
    WITH RECURSIVE depths (id, depth) AS (
        SELECT t.id::oid, 0 FROM ledger_private.carried_tables() t
        UNION
        SELECT k.conrelid, d.depth + 1 FROM depths d
        JOIN pg_constraint k ON k.confrelid = d.id AND k.conrelid <> d.id WHERE d.depth < 20)
    SELECT t.name, ARRAY(SELECT c.name FROM ledger_private.carried_columns(t.id) c ORDER BY c.place), t.name = ANY (before_log)
    FROM ledger_private.carried_tables() t
    ORDER BY array_position(before_log, t.name), (SELECT max(d.depth) FROM depths d WHERE d.id = t.id), t.name COLLATE "C";
END $$;
COMMENT ON FUNCTION ledger.export_tables IS 'The tables that an export carries beside the log, in the order that restores them.';

CREATE OR REPLACE FUNCTION ledger.export_rows(name text) RETURNS SETOF text
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET TimeZone = 'UTC' SET DateStyle = 'ISO'
SET IntervalStyle = 'iso_8601' SET bytea_output = 'hex' SET extra_float_digits = 1 AS $$
DECLARE
    id constant regclass := ledger_private.carried_table(name);
BEGIN
    PERFORM ledger_private.require_whole_tree();
    RETURN QUERY EXECUTE (
        SELECT format('SELECT %L || to_json(ARRAY[%s]) || %L FROM %s t %s', '["row", ',
                      string_agg(format('t.%I::text COLLATE "C"', c.name), ', ' ORDER BY c.place), ']', id,
                      'ORDER BY ' || string_agg(format('t.%I', c.name), ', ' ORDER BY c.place) FILTER (WHERE c.in_key))
        FROM ledger_private.carried_columns(id) c);
END $$;
COMMENT ON FUNCTION ledger.export_rows IS 'One exported table, as lines of an export.';

CREATE OR REPLACE FUNCTION ledger.export_sequences() RETURNS SETOF text
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM ledger_private.require_whole_tree();
    RETURN QUERY SELECT json_build_array('sequence', s.sequencename, s.last_value)::text FROM pg_sequences s
    WHERE s.schemaname = 'ledger_private' AND s.last_value IS NOT NULL ORDER BY s.sequencename;
END $$;
COMMENT ON FUNCTION ledger.export_sequences IS 'The last number that each sequence gave out, as lines of an export.';

GRANT EXECUTE ON FUNCTION ledger.export_tables, ledger.export_rows, ledger.export_sequences TO ledger_auditor;
