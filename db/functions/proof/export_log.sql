-- The log as docs/export-format.md spells it. These functions only copy out what is stored: whoever reads the lines
-- recomputes every hash, so nothing is decided here.

CREATE OR REPLACE FUNCTION ledger.ledger_id() RETURNS uuid
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT b.ledger_id FROM ledger_private.books b
$$;
COMMENT ON FUNCTION ledger.ledger_id IS 'The identity that checkpoints name. A dump or an export keeps it.';
GRANT EXECUTE ON FUNCTION ledger.ledger_id TO ledger_reader;

-- In place of its own hash, a waiting entry gives its copy of its transaction's.
CREATE OR REPLACE FUNCTION ledger_private.stored_lines(ids bigint[])
RETURNS TABLE (transaction_id bigint, ordinal smallint, account_id bigint, amount numeric, version bigint, balance_after numeric,
               hash bytea, posted_at timestamptz, effective_at timestamptz) LANGUAGE sql STABLE AS $$
    SELECT e.transaction_id, e.ordinal, e.account_id, e.amount, e.version, e.balance_after, e.hash, e.posted_at, e.effective_at
    FROM ledger_private.entries e WHERE e.transaction_id = ANY (ids)
    UNION ALL
    SELECT w.transaction_id, w.ordinal, w.account_id, w.amount, NULL, NULL, w.transaction_hash, w.posted_at, w.effective_at
    FROM ledger_private.waiting_entries w WHERE w.transaction_id = ANY (ids)
$$;

-- One line for each id. Entries are fetched together, since each look-up by transaction visits all 16 partitions.
CREATE OR REPLACE FUNCTION ledger_private.journal_lines(ids bigint[]) RETURNS TABLE (place bigint, line text)
LANGUAGE plpgsql STABLE SET TimeZone = 'UTC' SET jit = off SET plan_cache_mode = force_generic_plan SET enable_seqscan = off
SET enable_bitmapscan = off SET enable_nestloop = on SET max_parallel_workers_per_gather = 0 AS $$
BEGIN
    IF ledger_private.lacks_one_snapshot() THEN
        RETURN QUERY SELECT * FROM ledger_private.at_rest(NULL::ledger.exported_line,
                                                          format('SELECT * FROM ledger_private.journal_lines(%L)', ids));
        RETURN;
    END IF;
    RETURN QUERY
    WITH stored AS MATERIALIZED (
        SELECT * FROM ledger_private.stored_lines(ids)
    ), wanted AS MATERIALIZED (
        SELECT i.place, i.id AS wanted_id, j.* FROM unnest(ids) WITH ORDINALITY i (id, place)
        LEFT JOIN LATERAL (SELECT * FROM ledger_private.journal r WHERE r.id = i.id OFFSET 0) j ON true
    ), legs AS (
        -- A full join can only be hashed or merged, so no estimate can turn it into a loop within a loop.
        SELECT j.place, array_to_json(array_agg(json_build_array(
                   e.ordinal, a.name, a.currency, e.amount::text, e.version, e.balance_after::text, encode(e.hash, 'hex'),
                   nullif(e.posted_at, j.posted_at), e.effective_at) ORDER BY e.ordinal)
                   FILTER (WHERE e.ordinal IS NOT NULL)) AS entries
        FROM stored e FULL JOIN wanted j ON j.wanted_id = e.transaction_id
        LEFT JOIN LATERAL (SELECT n.name, n.currency FROM ledger_private.accounts n WHERE n.id = e.account_id OFFSET 0) a ON true
        GROUP BY j.place)
    SELECT j.place, CASE WHEN j.id IS NULL THEN json_build_array('missing', j.wanted_id) ELSE json_build_array(
        'journal', j.id, j.posted_at, j.actor, j.api_key, j.kind, j.key, j.description, j.reference, j.effective_at,
        j.metadata::text, j.subject, j.reverses, j.request::text, j.detail::text, j.entry_count, encode(j.hash, 'hex'),
        coalesce(l.entries, '[]')) END::text
    FROM wanted j FULL JOIN legs l ON l.place = j.place ORDER BY j.place;
END $$;

CREATE OR REPLACE FUNCTION ledger.export_log(after_block bigint = 0, max_blocks integer = 1000)
RETURNS SETOF ledger.exported_line
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET TimeZone = 'UTC' SET jit = off AS $$
DECLARE
    enough_rows constant integer := 2000;
    block ledger_private.log_blocks;
    ids bigint[] := '{}'::bigint[];
    numbers bigint[] := '{}'::bigint[];
    rows_before integer[] := '{}'::integer[];
    headings text[] := '{}'::text[];
BEGIN
    PERFORM ledger_private.require_whole_tree();
    PERFORM ledger_private.require(after_block >= 0, 'after_block', 'must be 0 or more');
    PERFORM ledger_private.require(max_blocks >= 1, 'max_blocks', 'must be 1 or more');
    FOR block IN SELECT * FROM ledger_private.log_blocks b WHERE b.number > after_block ORDER BY b.number LIMIT max_blocks LOOP
        numbers := numbers || block.number;
        rows_before := rows_before || cardinality(ids);
        headings := headings || json_build_array('block', block.number, block.first_position, block.last_position,
            block.sealed_at, encode(block.root, 'hex'), encode(block.hash, 'hex'))::text;
        ids := ids || block.ids;
        EXIT WHEN cardinality(ids) >= enough_rows;
    END LOOP;
    RETURN QUERY
    SELECT l.number, l.line FROM (
        SELECT h.place::bigint, h.number, h.line FROM unnest(rows_before, numbers, headings) h (place, number, line)
        UNION ALL
        SELECT r.place, NULL, r.line FROM ledger_private.journal_lines(ids) r) l
    ORDER BY l.place, l.number NULLS FIRST;
END $$;
COMMENT ON FUNCTION ledger.export_log IS
    'The next whole blocks, about 2,000 rows, as lines of an export. block is set on the line that starts one.';
GRANT EXECUTE ON FUNCTION ledger.export_log TO ledger_auditor, ledger_worker;

-- It does not go by the outbox: a row that was slipped into the journal alone must reach the verifier too.
CREATE OR REPLACE FUNCTION ledger.export_unsealed() RETURNS SETOF text
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off SET enable_nestloop = off AS $$
DECLARE
    ids bigint[];
BEGIN
    PERFORM ledger_private.require_whole_tree();
    FOR ids IN
        SELECT array_agg(unsealed.id ORDER BY unsealed.id) FROM (
            SELECT j.id FROM ledger_private.journal j
            WHERE NOT EXISTS (SELECT FROM (SELECT unnest(b.ids) AS id FROM ledger_private.log_blocks b) sealed
                              WHERE sealed.id = j.id)) unsealed
        GROUP BY unsealed.id / 2000 ORDER BY unsealed.id / 2000
    LOOP
        RETURN QUERY SELECT l.line FROM ledger_private.journal_lines(ids) l ORDER BY l.place;
    END LOOP;
END $$;
COMMENT ON FUNCTION ledger.export_unsealed IS 'The journal rows that no block holds, as lines of an export.';
GRANT EXECUTE ON FUNCTION ledger.export_unsealed TO ledger_auditor;
