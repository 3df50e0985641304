-- The accounts that a record's detail or request names.
CREATE OR REPLACE FUNCTION ledger_private.accounts_named(fields jsonb) RETURNS text[]
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN nullif(ARRAY(
        SELECT a.name::text COLLATE "default"
        FROM jsonb_path_query(jsonb_build_array(fields -> 'account', fields -> 'debit', fields -> 'credit', fields -> 'payer',
                                                fields -> 'seller', fields -> 'pool', fields -> 'fee_account',
                                                fields -> 'clearing', fields -> 'accounts'),
                              'lax $[*] ? (@.type() == "string")') WITH ORDINALITY named (value, place)
        JOIN ledger_private.accounts a ON a.name = named.value #>> '{}'
        GROUP BY a.name ORDER BY min(named.place)), '{}');
END $$;

-- A record that names no account, such as the end of a hold, concerns those of the first row on its subject.
CREATE OR REPLACE FUNCTION ledger_private.accounts_of_record(subject text, fields jsonb) RETURNS text[]
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN coalesce(ledger_private.accounts_named(fields), (
        SELECT ledger_private.accounts_named(coalesce(j.request, '{}') || coalesce(j.detail, '{}'))
        FROM ledger_private.journal j WHERE j.subject = accounts_of_record.subject ORDER BY j.id LIMIT 1), '{}');
END $$;

-- The events in a range of positions, cut down to branches. Who did an administrative act, and why, is left out unless
-- privileged; so is its hash, against which a guess could be tested.
CREATE OR REPLACE FUNCTION ledger_private.events_between(after bigint, through bigint, branches text[], privileged boolean)
RETURNS SETOF ledger.event LANGUAGE plpgsql STABLE
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET jit = off AS $$
DECLARE
    positions bigint[];
    ids bigint[];
    seal_times timestamptz[];
BEGIN
    SELECT array_agg(b.first_position + member.place - 1), array_agg(member.id), array_agg(b.sealed_at)
    INTO positions, ids, seal_times
    FROM ledger_private.log_blocks b CROSS JOIN LATERAL unnest(b.ids) WITH ORDINALITY member (id, place)
    WHERE b.last_position > after
      AND b.last_position <= (SELECT min(l.last_position) FROM ledger_private.log_blocks l WHERE l.last_position >= through)
      AND b.first_position + member.place - 1 BETWEEN after + 1 AND through;

    RETURN QUERY
    WITH parts AS (
        SELECT p.id, p.position, p.sealed_at, NULL::smallint AS ordinal, NULL::text AS account, NULL::jsonb AS entry
        FROM unnest(positions, ids, seal_times) p (position, id, sealed_at)
        UNION ALL
        -- One scan of each partition's index for the whole page. OFFSET 0 keeps a cached plan from starting at accounts.
        SELECT e.transaction_id, NULL, NULL, e.ordinal, a.name COLLATE "default", jsonb_build_object(
            'account', a.name, 'side', CASE WHEN e.amount > 0 THEN 'debit' ELSE 'credit' END, 'amount', abs(e.amount),
            'currency', a.currency, 'version', e.version, 'balance_after', e.balance_after)
        FROM ledger_private.stored_entries_of(ids) e
        CROSS JOIN LATERAL (SELECT o.name, o.currency FROM ledger_private.accounts o WHERE o.id = e.account_id OFFSET 0) a
        WHERE branches IS NULL OR ledger_private.in_branches(a.name, branches)
    ), page AS (
        SELECT p.id, max(p.position) AS position, max(p.sealed_at) AS sealed_at,
               array_agg(p.account ORDER BY p.ordinal) FILTER (WHERE p.entry IS NOT NULL) AS accounts,
               jsonb_agg(p.entry ORDER BY p.ordinal) FILTER (WHERE p.entry IS NOT NULL) AS entries
        FROM parts p GROUP BY p.id
    )
    SELECT p.position, CASE WHEN j.entry_count > 0 THEN 'transaction.posted' ELSE j.kind END COLLATE "default",
           CASE WHEN j.entry_count > 0 THEN j.id END,
           CASE WHEN j.entry_count > 0 OR privileged OR split_part(j.kind, '.', 1) IN ('hold', 'escrow', 'payment')
                THEN jsonb_build_object(
                    'id', j.id, 'kind', j.kind, 'key', j.key, 'subject', j.subject, 'posted_at', ledger_private.utc(j.posted_at),
                    'effective_at', ledger_private.utc(coalesce(j.effective_at, j.posted_at)), 'description', j.description,
                    'reference', j.reference, 'metadata', j.metadata, 'reverses', j.reverses, 'detail', j.detail,
                    'actor', j.actor, 'api_key', j.api_key, 'hash', encode(j.hash, 'hex'), 'entries', coalesce(p.entries, '[]'))
                ELSE jsonb_build_object(
                    'id', j.id, 'kind', j.kind, 'key', j.key, 'subject', j.subject, 'posted_at', ledger_private.utc(j.posted_at),
                    'effective_at', ledger_private.utc(j.posted_at), 'reference', j.reference, 'metadata', j.metadata,
                    'reverses', j.reverses, 'detail', j.detail - 'reason', 'entries', '[]'::jsonb) END,
           j.id, j.posted_at, touched.accounts, j.subject COLLATE "default", p.sealed_at
    FROM page p CROSS JOIN LATERAL (SELECT * FROM ledger_private.journal r WHERE r.id = p.id OFFSET 0) j
    CROSS JOIN LATERAL (
        SELECT ARRAY(
            SELECT n.name FROM unnest(CASE WHEN j.entry_count > 0 THEN p.accounts ELSE ledger_private.accounts_of_record(
                j.subject, coalesce(j.request, '{}') || coalesce(j.detail, '{}')) END) WITH ORDINALITY n (name, place)
            WHERE branches IS NULL OR ledger_private.in_branches(n.name, branches)
            GROUP BY n.name ORDER BY min(n.place)) AS accounts
        OFFSET 0) touched
    WHERE branches IS NULL OR (touched.accounts <> '{}' AND (
        j.entry_count > 0 OR split_part(j.kind, '.', 1) IN ('account', 'hold', 'escrow', 'payment')))
    ORDER BY p.position;
END $$;

CREATE OR REPLACE FUNCTION ledger.events(after bigint = 0, max_rows integer = 1000) RETURNS SETOF ledger.event
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    branches constant text[] := ledger_private.read_branches();
    privileged constant boolean := ledger_private.caller_is('ledger_auditor') OR ledger_private.caller_is('ledger_worker');
    head constant bigint := ledger_private.log_position();
    reached bigint := after;
    wanted integer := max_rows;
    through bigint;
    given integer;
BEGIN
    PERFORM ledger_private.require(after >= 0, 'after', 'must be 0 or more');
    PERFORM ledger_private.require_page_size(max_rows);
    -- Reads on past what a key may not see: a short page must mean the end of the log, or its cursor would stick.
    WHILE wanted > 0 AND reached < head LOOP
        through := least(head, reached + CASE WHEN branches IS NULL THEN least(wanted, 1000) ELSE 1000 END);
        RETURN QUERY SELECT * FROM ledger_private.events_between(reached, through, branches, privileged) LIMIT wanted;
        GET DIAGNOSTICS given = ROW_COUNT;
        wanted := wanted - given;
        reached := through;
    END LOOP;
END $$;
COMMENT ON FUNCTION ledger.events IS 'Sealed events in order; pass the last position seen as after. A short page is the end of the log.';
GRANT EXECUTE ON FUNCTION ledger.events TO ledger_reader;
