-- The entry before a version, or all NULL. With no version, the account's last entry.
CREATE OR REPLACE FUNCTION ledger_private.entry_before(account_id bigint, version bigint) RETURNS ledger_private.entries
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan SET enable_sort = off AS $$
#variable_conflict use_variable
DECLARE
    entry ledger_private.entries;
BEGIN
    SELECT * INTO entry FROM ledger_private.entries e
    WHERE e.account_id = account_id AND e.version < coalesce(version, 9223372036854775807) ORDER BY e.version DESC LIMIT 1;
    RETURN entry;
END $$;

-- Each entry follows from the one before it and from its transaction. Only an account's first bad entry is named, since
-- the next one fails because of it.
CREATE OR REPLACE FUNCTION ledger_private.verify_chains(after_id bigint) RETURNS SETOF ledger.finding
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_custom_plan
-- Statistics undercount the newest rows, and a nested loop over them would be quadratic.
SET enable_nestloop = off AS $$
DECLARE
    first_id constant bigint := ledger_private.first_id_after(after_id);
    no_hash constant bytea := decode(repeat('00', 32), 'hex');
BEGIN
    RETURN QUERY
    WITH joined AS (
        SELECT e AS entry, e.account_id, e.version, a.sign, j.id IS NULL AS orphaned, j.hash AS transaction_hash,
               j.posted_at AS recorded_at, j.effective_at AS counts_at
        FROM ledger_private.stored_chains_from(first_id) e
        LEFT JOIN ledger_private.accounts a ON a.id = e.account_id
        LEFT JOIN ledger_private.journal j ON j.id = e.transaction_id AND j.id >= first_id
    ), paired AS (
        -- When only new entries are read, the one before may not be among them.
        SELECT n.*, CASE WHEN after_id > 0 AND (lag(n.version) OVER chain)::numeric + 1 IS DISTINCT FROM n.version
                         THEN ledger_private.entry_before(n.account_id, n.version) ELSE lag(n.entry) OVER chain END AS previous
        FROM joined n WINDOW chain AS (PARTITION BY n.account_id ORDER BY n.version)
    ), judged AS (
        SELECT p.account_id, p.version, (p.entry).transaction_id, CASE
            WHEN p.sign IS NULL THEN ARRAY['missing_account', format('its account, number %s, does not exist', p.account_id)]
            WHEN p.version IS DISTINCT FROM coalesce((p.previous).version, 0)::numeric + 1
                THEN ARRAY['version_gap', format('it follows version %s', coalesce((p.previous).version, 0))]
            WHEN p.orphaned THEN ARRAY['missing_transaction', 'its transaction is not in the journal']
            WHEN NOT ledger_private.is_amount(abs((p.entry).amount))
                THEN ARRAY['entry_amount', format('%s is not an amount', left((p.entry).amount::text, 60))]
            WHEN (p.entry).balance_after IS DISTINCT FROM coalesce((p.previous).balance_after, 0) + (p.entry).amount * p.sign
                THEN ARRAY['running_balance', format('balance_after is %s, and should be %s', (p.entry).balance_after,
                                                     coalesce((p.previous).balance_after, 0) + (p.entry).amount * p.sign)]
            WHEN (p.entry).posted_at IS DISTINCT FROM greatest((p.previous).posted_at, p.recorded_at)
              OR (p.entry).effective_at IS DISTINCT FROM nullif(coalesce(p.counts_at, p.recorded_at), (p.entry).posted_at)
                THEN ARRAY['entry_time', 'its times are not those of its transaction']
            WHEN ((p.entry).hash = ledger_private.entry_hash(coalesce((p.previous).hash, no_hash), p.transaction_hash,
                      (p.entry).ordinal, (p.entry).posted_at, p.version, (p.entry).balance_after)) IS NOT TRUE
                THEN ARRAY['entry_hash', 'its hash does not follow from its transaction and the entry before']
            END AS fault
        FROM paired p OFFSET 0
    ), first_bad AS (
        SELECT DISTINCT ON (t.account_id) t.* FROM judged t WHERE t.fault IS NOT NULL ORDER BY t.account_id, t.version
    )
    SELECT f.fault[1], a.name COLLATE "default", f.transaction_id, format('entry at version %s: %s', f.version, f.fault[2])
    FROM first_bad f LEFT JOIN ledger_private.accounts a ON a.id = f.account_id ORDER BY a.name;
END $$;

-- An entry that waits on a hot account carries copies from its transaction, which will go into its hash.
CREATE OR REPLACE FUNCTION ledger_private.verify_waiting_entries(after_id bigint) RETURNS SETOF ledger.finding
LANGUAGE sql STABLE AS $$
    SELECT DISTINCT ON (w.account_id) 'waiting_entry', a.name, w.transaction_id, CASE
        WHEN a.id IS NULL THEN format('it waits on account number %s, which does not exist', w.account_id)
        WHEN j.id IS NULL THEN 'its transaction is not in the journal'
        WHEN NOT a.hot THEN 'it waits on an account that is not hot'
        ELSE 'its times or its hash are not those of its transaction' END
    FROM ledger_private.stored_waiting_entries() w
    LEFT JOIN ledger_private.accounts a ON a.id = w.account_id
    LEFT JOIN ledger_private.journal j ON j.id = w.transaction_id
    WHERE a.hot IS NOT TRUE OR (w.posted_at, w.effective_at, w.transaction_hash) IS DISTINCT FROM (j.posted_at, j.effective_at, j.hash)
    ORDER BY w.account_id, w.transaction_id
$$;
