-- The only functions that write history as they are told to. They work between begin_restore, which finds the ledger
-- empty and keeps everyone else out, and finish_restore, which verifies it; no transaction can commit in between.

CREATE OR REPLACE FUNCTION ledger_private.require_empty() RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF EXISTS (SELECT FROM ledger_private.journal) OR EXISTS (SELECT FROM ledger_private.accounts)
       OR EXISTS (SELECT FROM ledger_private.log_blocks) THEN
        PERFORM ledger_private.refuse('invalid_state', 'this ledger is not empty; restore into a newly migrated database');
    END IF;
END $$;

CREATE OR REPLACE FUNCTION ledger_private.require_restore() RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM ledger_private.restore_under_way) THEN
        PERFORM ledger_private.refuse('invalid_state', 'this transaction has not called ledger.begin_restore()');
    END IF;
END $$;

CREATE OR REPLACE FUNCTION ledger.begin_restore() RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT ledger_private.sees_new_commits() THEN
        PERFORM ledger_private.refuse('invalid_state', 'a restore needs READ COMMITTED: an old snapshot may show any ledger as empty');
    END IF;
    IF ledger_private.is_distributed() THEN
        PERFORM ledger_private.refuse('invalid_state', 'this ledger is distributed; restore into a newly migrated one, and distribute that');
    END IF;
    -- First without the locks, so that a ledger in use is not held up just to refuse.
    PERFORM ledger_private.require_empty();
    EXECUTE (SELECT format('LOCK TABLE ledger_private.journal, ledger_private.log_blocks, %s IN EXCLUSIVE MODE',
                           string_agg(t.id::text, ', ' ORDER BY t.name)) FROM ledger_private.carried_tables() t);
    PERFORM ledger_private.require_empty();
    INSERT INTO ledger_private.restore_under_way DEFAULT VALUES ON CONFLICT DO NOTHING;
END $$;
COMMENT ON FUNCTION ledger.begin_restore IS 'Starts restoring an export into an empty ledger. tallystick restore calls it.';

CREATE OR REPLACE FUNCTION ledger.restore_rows(name text, columns text[], rows jsonb) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET TimeZone = 'UTC' SET DateStyle = 'ISO'
SET jit = off AS $$
DECLARE
    id regclass;
    unknown text;
    names text;
    source text;
    same_key text;
    differs text;
    assignments text;
    any_differs boolean;
BEGIN
    PERFORM ledger_private.require_restore();
    id := ledger_private.carried_table(name);
    PERFORM ledger_private.require(cardinality(columns) > 0, 'columns', 'must name a column');
    SELECT min(ledger_private.quoted(given)) FILTER (WHERE c.name IS NULL), string_agg(quote_ident(c.name), ', '),
           format('(SELECT %s FROM jsonb_array_elements($1) r) s',
                  string_agg(format('(r ->> %s)::%s AS %s', g.place - 1, c.type, quote_ident(c.name)), ', ')),
           string_agg(format('t.%1$s = s.%1$s', quote_ident(c.name)), ' AND ') FILTER (WHERE c.in_key),
           string_agg(format('t.%1$s::text IS DISTINCT FROM s.%1$s::text', quote_ident(c.name)), ' OR ') FILTER (WHERE NOT c.in_key),
           string_agg(format('%1$s = s.%1$s', quote_ident(c.name)), ', ') FILTER (WHERE NOT c.in_key)
    INTO unknown, names, source, same_key, differs, assignments
    FROM unnest(columns) WITH ORDINALITY g (given, place) LEFT JOIN ledger_private.carried_columns(id) c ON c.name = given;
    IF unknown IS NOT NULL THEN
        PERFORM ledger_private.refuse('not_found',
            format('table %s has no column %s; the export is of a later version, so upgrade first', name, unknown));
    END IF;

    -- Rows that a migration seeded give way to the export's. Those that only a later schema seeds stay, and its new
    -- columns take their defaults. A guarded table refuses even an UPDATE of no rows, so that is asked first.
    -- OFFSET 0 keeps to the index, whatever the statistics say of a table that was empty a moment ago.
    IF same_key IS NOT NULL AND differs IS NOT NULL THEN
        EXECUTE format('SELECT count(*) > 0 FROM %s WHERE EXISTS (SELECT FROM %s t WHERE %s AND (%s) OFFSET 0)',
                       source, id, same_key, differs) INTO any_differs USING rows;
        IF any_differs THEN
            EXECUTE format('UPDATE %s t SET %s FROM %s WHERE %s', id, assignments, source, same_key) USING rows;
        END IF;
    END IF;
    EXECUTE format('INSERT INTO %1$s (%2$s) OVERRIDING SYSTEM VALUE SELECT %2$s FROM %3$s'
                   ' WHERE NOT EXISTS (SELECT FROM %1$s t WHERE %4$s OFFSET 0)', id, names, source, coalesce(same_key, 'false'))
    USING rows;
END $$;
COMMENT ON FUNCTION ledger.restore_rows IS 'Restores rows of one exported table. Only between begin_restore and finish_restore.';

-- lines are an export's journal lines; blocks are its block lines, each with the array of its ids appended.
CREATE OR REPLACE FUNCTION ledger.restore_log(lines jsonb, blocks jsonb) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off AS $$
BEGIN
    PERFORM ledger_private.require_restore();
    INSERT INTO ledger_private.journal (id, posted_at, actor, api_key, kind, key, description, reference, effective_at,
                                        metadata, subject, reverses, request, detail, entry_count, hash)
    SELECT (j ->> 1)::bigint, (j ->> 2)::timestamptz, j ->> 3, j ->> 4, j ->> 5, j ->> 6, j ->> 7, j ->> 8, (j ->> 9)::timestamptz,
           (j ->> 10)::jsonb, j ->> 11, (j ->> 12)::bigint, (j ->> 13)::jsonb, (j ->> 14)::jsonb, (j ->> 15)::smallint,
           decode(j ->> 16, 'hex')
    FROM jsonb_array_elements(lines) j;

    WITH given AS (
        SELECT (SELECT a.id FROM ledger_private.accounts a WHERE a.name = e ->> 1) AS account_id,
               (e ->> 4)::bigint AS version, (j ->> 1)::bigint AS transaction_id,
               coalesce(e ->> 7, j ->> 2)::timestamptz AS posted_at, (e ->> 8)::timestamptz AS effective_at,
               (e ->> 0)::smallint AS ordinal, (e ->> 3)::numeric AS amount, (e ->> 5)::numeric AS balance_after,
               decode(e ->> 6, 'hex') AS hash
        FROM jsonb_array_elements(lines) j CROSS JOIN jsonb_array_elements(j -> 17) e
    ), chained AS (
        INSERT INTO ledger_private.entries
            (account_id, version, transaction_id, posted_at, effective_at, ordinal, amount, balance_after, hash)
        SELECT * FROM given g WHERE g.version IS NOT NULL)
    INSERT INTO ledger_private.waiting_entries (account_id, transaction_id, posted_at, effective_at, ordinal, amount, transaction_hash)
    SELECT g.account_id, g.transaction_id, g.posted_at, g.effective_at, g.ordinal, g.amount, g.hash
    FROM given g WHERE g.version IS NULL;

    INSERT INTO ledger_private.log_blocks (number, first_position, last_position, sealed_at, root, hash, ids, min_id, max_id)
    SELECT (b ->> 1)::bigint, (b ->> 2)::bigint, (b ->> 3)::bigint, (b ->> 4)::timestamptz,
           decode(b ->> 5, 'hex'), decode(b ->> 6, 'hex'), members.*
    FROM jsonb_array_elements(blocks) b CROSS JOIN LATERAL (
        SELECT array_agg(i.id::bigint ORDER BY i.place), min(i.id::bigint), max(i.id::bigint)
        FROM jsonb_array_elements(b -> 7) WITH ORDINALITY i (id, place)) members;
END $$;
COMMENT ON FUNCTION ledger.restore_log IS 'Restores journal rows, entries and blocks. Only between begin_restore and finish_restore.';

-- Each sequence goes on after the export's last number, and after every number that is in use.
CREATE OR REPLACE FUNCTION ledger_private.restore_sequences(last_values jsonb) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    sequence record;
    used bigint;
BEGIN
    FOR sequence IN
        SELECT s.oid::regclass AS id, (last_values ->> s.relname::text)::bigint AS exported,
               CASE WHEN s.relname = 'journal_ids' THEN 'SELECT max(id) FROM ledger_private.journal' ELSE (
                   SELECT format('SELECT max(%I) FROM %s', a.attname, d.refobjid::regclass) FROM pg_depend d
                   JOIN pg_attribute a ON (a.attrelid, a.attnum) = (d.refobjid, d.refobjsubid)
                   WHERE d.classid = 'pg_class'::regclass AND d.objid = s.oid AND d.deptype IN ('a', 'i')) END AS highest
        FROM pg_class s WHERE s.relnamespace = 'ledger_private'::regnamespace AND s.relkind = 'S'
    LOOP
        EXECUTE coalesce(sequence.highest, 'SELECT NULL::bigint') INTO used;
        CONTINUE WHEN greatest(used, sequence.exported) IS NULL;
        -- A restarted sequence is new storage, so a rollback undoes setval too.
        EXECUTE format('ALTER SEQUENCE %s RESTART', sequence.id);
        PERFORM setval(sequence.id, greatest(used, sequence.exported));
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION ledger.finish_restore(sequences jsonb = '{}') RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    findings jsonb;
BEGIN
    PERFORM ledger_private.require_restore();
    PERFORM ledger_private.restore_sequences(sequences);
    EXECUTE (SELECT format('ANALYZE ledger_private.journal, ledger_private.entries, ledger_private.waiting_entries,'
                           ' ledger_private.log_blocks, %s', string_agg(t.id::text, ', ')) FROM ledger_private.carried_tables() t);
    SELECT jsonb_agg(f) INTO findings FROM (SELECT * FROM ledger.verify() LIMIT 20) f;
    IF findings IS NOT NULL THEN
        PERFORM ledger_private.refuse('invalid_state', 'the restored ledger would not verify: ' || (findings -> 0)::text,
                                      jsonb_build_object('findings', findings));
    END IF;
    DELETE FROM ledger_private.restore_under_way;
END $$;
COMMENT ON FUNCTION ledger.finish_restore IS 'Sets the sequences and runs verify. Only then can the restore commit.';

GRANT EXECUTE ON FUNCTION ledger.begin_restore, ledger.restore_rows, ledger.restore_log, ledger.finish_restore TO ledger_admin;
