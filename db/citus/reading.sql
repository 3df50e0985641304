-- The reads that differ on Citus. Citus reaches a shard as the current user, and only ledger_owner may, so a public view
-- reads through a SECURITY DEFINER function, one account at a time.

-- A transaction that the journal shows may still be on its way to a worker. The journal says how many entries to expect.
CREATE OR REPLACE FUNCTION ledger_private.stored_entries_of(ids bigint[]) RETURNS SETOF ledger_private.all_entries
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    expected bigint;
    entry ledger_private.all_entries;
    entries ledger_private.all_entries[] := '{}';
BEGIN
    SELECT array_agg(j.id), sum(j.entry_count) INTO ids, expected
    FROM ledger_private.journal j WHERE j.id = ANY (ids) AND j.entry_count > 0;
    IF ids IS NULL THEN
        RETURN;
    END IF;
    FOR entry IN SELECT * FROM ledger_private.all_entries e WHERE e.transaction_id = ANY (ids) LOOP
        entries := array_append(entries, entry);
    END LOOP;
    IF cardinality(entries) = expected OR NOT ledger_private.lacks_one_snapshot() THEN
        RETURN QUERY SELECT * FROM unnest(entries);
    ELSIF ledger_private.sees_new_commits() THEN
        PERFORM ledger_private.await_workers();
        RETURN QUERY SELECT * FROM ledger_private.all_entries e WHERE e.transaction_id = ANY (ids);
    ELSE
        RAISE serialization_failure USING MESSAGE = 'a worker''s snapshot misses a transaction that the journal shows';
    END IF;
END $$;

-- One statement, and so one snapshot of the worker: an entry being chained is counted exactly once.
CREATE OR REPLACE FUNCTION ledger_private.stored_figures(id bigint, sign smallint, moment timestamptz)
RETURNS TABLE (status text, min_balance numeric, max_balance numeric, hot boolean, posted numeric, held numeric,
               incoming numeric, version bigint) LANGUAGE sql STABLE ROWS 1 AS $$
    SELECT b.status, b.min_balance, b.max_balance, b.hot, b.balance + waiting.amount * sign,
           CASE WHEN b.hot OR b.next_expiry <= moment THEN reserved.held ELSE b.held END,
           CASE WHEN b.hot OR b.next_expiry <= moment THEN reserved.incoming ELSE b.incoming END, b.version + waiting.entries
    FROM ledger_private.balances b
    CROSS JOIN LATERAL (SELECT count(*) AS entries, coalesce(sum(w.amount), 0) AS amount
                        FROM ledger_private.waiting_entries w WHERE b.hot AND w.account_id = id) waiting
    CROSS JOIN LATERAL (SELECT coalesce(-sum(least(r.change, 0)), 0) AS held, coalesce(sum(greatest(r.change, 0)), 0) AS incoming
                        FROM ledger_private.reservations r
                        WHERE (b.hot OR b.next_expiry <= moment) AND r.account_id = id AND r.expires_at > moment) reserved
    WHERE b.account_id = id
$$;

CREATE OR REPLACE FUNCTION ledger_private.verify_shard_guards(after_id bigint) RETURNS SETOF ledger.finding
LANGUAGE plpgsql STABLE AS $$
DECLARE
    shards text;
BEGIN
    FOR shards IN SELECT DISTINCT ledger_private.unguarded_shards(p.account_id) FROM ledger_citus.probes p LOOP
        CONTINUE WHEN shards IS NULL;
        RETURN NEXT ledger_private.finding('trigger', NULL, NULL,
            format('a guard is missing or switched off on the shards %s; tallystick distribute puts it back', left(shards, 500)));
    END LOOP;
END $$;

CREATE OR REPLACE VIEW ledger.accounts AS
SELECT a.name, a.currency, a.kind, f.status COLLATE "C" AS status, f.min_balance, f.max_balance, f.hot, f.posted, f.held,
       f.posted - f.held AS available, f.version, f.incoming, a.metadata, a.created_at
FROM ledger_private.readable_accounts a CROSS JOIN LATERAL ledger_private.stored_figures(a.id, a.sign, ledger_private.clock()) f;

CREATE OR REPLACE VIEW ledger.entries AS
SELECT e.transaction_id, a.name AS account, CASE WHEN e.amount > 0 THEN 'debit' ELSE 'credit' END AS side,
       abs(e.amount) AS amount, a.currency, e.balance_after, e.version, e.hash, e.ordinal::integer,
       e.posted_at, coalesce(e.effective_at, e.posted_at) AS effective_at
FROM ledger_private.readable_accounts a CROSS JOIN LATERAL ledger_private.stored_entries_on(a.id) e;

CREATE OR REPLACE VIEW ledger.transactions AS
SELECT j.id, j.key, j.description, j.reference, j.posted_at, coalesce(j.effective_at, j.posted_at) AS effective_at,
       j.metadata, j.reverses, j.actor, j.api_key, j.kind, j.subject, j.detail, j.entry_count::integer, j.hash
FROM ledger_private.journal j
WHERE j.entry_count > 0
  AND ((SELECT ledger_private.read_branches()) IS NULL
       OR EXISTS (SELECT FROM ledger_private.stored_entries_of(ARRAY[j.id]) e
                  JOIN ledger_private.readable_accounts a ON a.id = e.account_id));

CREATE OR REPLACE VIEW ledger.reservations AS
SELECT a.name AS account, j.subject, a.currency, -least(r.change, 0) AS held, greatest(r.change, 0) AS incoming,
       nullif(r.expires_at, 'infinity') AS expires_at
FROM ledger_private.stored_reservations() r
JOIN ledger_private.readable_accounts a ON a.id = r.account_id
JOIN ledger_private.journal j ON j.id = r.hold_id
WHERE r.expires_at > (SELECT ledger_private.clock());

GRANT EXECUTE ON FUNCTION ledger_private.stored_figures, ledger_private.stored_entries_on, ledger_private.stored_entries_of,
    ledger_private.stored_reservations TO ledger_reader;
