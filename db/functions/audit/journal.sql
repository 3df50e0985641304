CREATE OR REPLACE FUNCTION ledger_private.imbalance(currencies text[], amounts numeric[]) RETURNS text
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    RETURN (SELECT string_agg(format('%s in %s', t.total, t.currency), ' and ' ORDER BY t.currency)
            FROM (SELECT l.currency, sum(l.amount) AS total FROM unnest(currencies, amounts) l (currency, amount) GROUP BY 1) t
            WHERE t.total IS DISTINCT FROM 0);
END $$;

-- Each journal row has the entries it counts, they balance, and together they give its hash.
CREATE OR REPLACE FUNCTION ledger_private.verify_journal(after_id bigint) RETURNS SETOF ledger.finding
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_custom_plan
-- Hashed groups would keep every transaction's entries in memory at once.
SET enable_hashagg = off AS $$
DECLARE
    first_id constant bigint := ledger_private.first_id_after(after_id);
BEGIN
    RETURN QUERY
    WITH legs AS (
        SELECT e.transaction_id, count(*) AS entries, array_agg(e.ordinal ORDER BY e.ordinal) AS ordinals,
               string_agg(ledger_private.leg_bytes(a.name, a.currency, e.amount), '' ORDER BY e.ordinal) AS bytes,
               CASE WHEN sum(e.amount) = 0 AND min(a.currency) = max(a.currency) THEN NULL
                    ELSE ledger_private.imbalance(array_agg(a.currency), array_agg(e.amount)) END AS imbalance
        FROM ledger_private.stored_entries_from(first_id) e LEFT JOIN ledger_private.accounts a ON a.id = e.account_id
        GROUP BY e.transaction_id
    ), judged AS (
        SELECT coalesce(j.id, l.transaction_id) AS id, j.id IS NULL AS orphaned, j.kind, j.entry_count, l.imbalance,
               coalesce(l.entries, 0) AS entries, l.ordinals,
               j.entry_count IS DISTINCT FROM coalesce(l.entries, 0)
                   OR coalesce(l.ordinals[1] <> 1 OR l.ordinals[l.entries] <> l.entries, false) AS miscounted,
               j.hash IS DISTINCT FROM ledger_private.journal_hash(
                   ledger_private.stamp_bytes(j.id, j.posted_at, j.actor, j.api_key),
                   ledger_private.content_bytes(j.kind, j.key, j.description, j.reference, j.effective_at, j.metadata,
                                                j.subject, j.reverses, j.request, j.detail) || coalesce(l.bytes, '')) AS altered
        FROM (SELECT * FROM ledger_private.journal r WHERE r.id >= first_id) j FULL JOIN legs l ON l.transaction_id = j.id
    ), faulty AS MATERIALIZED (
        SELECT * FROM judged WHERE orphaned OR miscounted OR altered OR imbalance IS NOT NULL
    )
    SELECT f.check_name, NULL::text, t.id, f.detail COLLATE "default"
    FROM faulty t CROSS JOIN LATERAL (VALUES
        (t.orphaned, 'missing_transaction', format('%s entries belong to a transaction that is not in the journal', t.entries)),
        (t.miscounted AND NOT t.orphaned, 'entry_count',
         format('it should have %s entries, and has %s, numbered %s', t.entry_count, t.entries, coalesce(t.ordinals, '{}'))),
        (t.imbalance IS NOT NULL, 'unbalanced', 'debits less credits come to ' || t.imbalance),
        (t.altered AND NOT t.orphaned, 'journal_hash',
         format('the fields and entries of this %s row do not give its hash', ledger_private.quoted(t.kind)))
    ) f (applies, check_name, detail)
    WHERE f.applies ORDER BY t.id, f.check_name;
END $$;
