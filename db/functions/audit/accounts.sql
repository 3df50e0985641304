-- The rows that change, against the history that explains them. No checkpoint vouches for such a row, so these checks
-- cover every account whatever after_id is.

-- A stored balance is the end of its chain, and verify_chains shows that the chain adds up to that.
CREATE OR REPLACE FUNCTION ledger_private.verify_balances(after_id bigint) RETURNS SETOF ledger.finding
LANGUAGE sql STABLE AS $$
    WITH heads AS (
        SELECT a.name, a.id, b.*, ledger_private.entry_before(a.id, NULL) AS head
        FROM ledger_private.accounts a FULL JOIN ledger_private.stored_balances() b ON b.account_id = a.id OFFSET 0
    ), judged AS (
        SELECT h.name, (h.head).transaction_id, CASE
            WHEN h.id IS NULL THEN format('there is a stored balance for account number %s, which does not exist', h.account_id)
            WHEN h.account_id IS NULL THEN 'it has no stored balance'
            WHEN (h.balance::text, h.version) IS DISTINCT FROM (coalesce((h.head).balance_after, 0)::text, coalesce((h.head).version, 0))
                THEN format('the stored balance is %s at version %s, and the entries end with %s at version %s',
                            h.balance, h.version, coalesce((h.head).balance_after, 0), coalesce((h.head).version, 0))
            WHEN h.hash IS DISTINCT FROM coalesce((h.head).hash, decode(repeat('00', 32), 'hex'))
              OR h.posted_at IS DISTINCT FROM coalesce((h.head).posted_at, '-infinity')
                THEN 'the stored hash or time is not that of the last entry'
            -- On a hot account a late commit can end the chain with a lower id than one before it.
            WHEN h.transaction_id IS DISTINCT FROM coalesce((h.head).transaction_id, 0) AND NOT EXISTS (
                SELECT FROM ledger_private.stored_entries_on(h.id) e
                WHERE e.version IS NOT NULL AND e.transaction_id = h.transaction_id AND e.transaction_id > (h.head).transaction_id)
                THEN format('the stored balance names transaction %s as its latest', h.transaction_id)
            END AS detail
        FROM heads h OFFSET 0
    )
    SELECT 'stored_balance', name, transaction_id, detail FROM judged WHERE detail IS NOT NULL ORDER BY name
$$;

CREATE OR REPLACE FUNCTION ledger_private.verify_reserved_totals(after_id bigint) RETURNS SETOF ledger.finding
LANGUAGE sql STABLE SET enable_nestloop = off AS $$
    WITH counted AS (
        SELECT r.account_id, -sum(least(r.change, 0)) AS held, sum(greatest(r.change, 0)) AS incoming, min(r.expires_at) AS expiry
        FROM ledger_private.stored_reservations() r JOIN ledger_private.stored_balances() b ON b.account_id = r.account_id
        WHERE ledger_private.is_counted(r.change, b) GROUP BY r.account_id
    )
    SELECT 'reserved_total', a.name, NULL::bigint,
           format('it stores %s held and %s incoming, with no expiry before %s; its reservations come to %s and %s%s',
                  b.held, b.incoming, coalesce(ledger_private.utc(b.next_expiry), 'the end of time'),
                  coalesce(c.held, 0), coalesce(c.incoming, 0), ', and the first expires at ' || ledger_private.utc(c.expiry))
    FROM ledger_private.stored_balances() b JOIN ledger_private.accounts a ON a.id = b.account_id
    LEFT JOIN counted c ON c.account_id = b.account_id
    WHERE (b.held, b.incoming) IS DISTINCT FROM (coalesce(c.held, 0), coalesce(c.incoming, 0)) OR b.next_expiry > c.expiry
    ORDER BY a.name
$$;

-- Compared as JSON, because a cast could fail on a damaged record.
CREATE OR REPLACE FUNCTION ledger_private.verify_accounts(after_id bigint) RETURNS SETOF ledger.finding
LANGUAGE sql STABLE AS $$
    WITH latest AS (
        SELECT DISTINCT ON (j.subject, topic) j.subject, j.id, j.detail,
               CASE WHEN j.kind IN ('account.frozen', 'account.unfrozen', 'account.closed') THEN 'status' ELSE j.kind END AS topic
        FROM ledger_private.journal j
        WHERE j.subject >= 'account:' AND j.subject < 'account;' AND j.kind IN (
            'account.created', 'account.frozen', 'account.unfrozen', 'account.closed', 'account.limits_changed', 'account.hot_changed')
        ORDER BY j.subject, topic, j.id DESC
    ), recorded AS (
        -- Of two equal keys jsonb keeps the later.
        SELECT substr(l.subject, length('account:') + 1) AS name, min(l.id) FILTER (WHERE l.topic = 'account.created') AS id,
               '{"status": "active"}'::jsonb || jsonb_object_agg(f.key, f.value ORDER BY l.id) AS fields
        FROM latest l CROSS JOIN LATERAL jsonb_each(CASE jsonb_typeof(l.detail) WHEN 'object' THEN l.detail ELSE '{"account": null}' END) f
        GROUP BY l.subject
    ), stored AS (
        SELECT a.name, a.hot IS DISTINCT FROM b.hot OR a.sign IS DISTINCT FROM
                   CASE WHEN a.kind IN ('asset', 'expense') THEN 1 ELSE -1 END AS inconsistent,
               jsonb_build_object('account', a.name, 'currency', a.currency, 'kind', a.kind, 'metadata', a.metadata,
                   'status', b.status, 'min_balance', b.min_balance, 'max_balance', b.max_balance, 'hot', b.hot) AS fields
        FROM ledger_private.accounts a LEFT JOIN ledger_private.stored_balances() b ON b.account_id = a.id
    ), judged AS (
        SELECT coalesce(s.name, r.name) AS name, CASE
            WHEN s.fields IS NULL THEN 'the journal has records of this account, and it does not exist'
            WHEN r.id IS NULL THEN 'the journal has no record of its opening'
            WHEN s.fields <> r.fields THEN (
                SELECT string_agg(format('%s is %s, and its records say %s', f.key, left(f.value::text, 200),
                                         left((r.fields -> f.key)::text, 200)), '; ' ORDER BY f.key)
                FROM jsonb_each(s.fields) f WHERE f.value IS DISTINCT FROM r.fields -> f.key)
            WHEN s.inconsistent THEN 'its sign does not fit its kind, or its two copies of hot differ'
            END AS detail
        FROM stored s FULL JOIN recorded r ON r.name = s.name OFFSET 0
    )
    SELECT 'account_record', name, NULL::bigint, detail FROM judged WHERE detail IS NOT NULL ORDER BY name
$$;

-- A changed scale would change what every amount in the currency means.
CREATE OR REPLACE FUNCTION ledger_private.verify_currencies(after_id bigint) RETURNS SETOF ledger.finding
LANGUAGE sql STABLE AS $$
    WITH recorded AS (
        SELECT p.code, p.scale::text FROM ledger_private.preloaded_currencies p
        UNION
        SELECT substr(j.subject, length('currency:') + 1), j.detail ->> 'scale' FROM ledger_private.journal j
        WHERE j.subject >= 'currency:' AND j.subject < 'currency;' AND j.kind = 'currency.created'
    )
    SELECT 'currency', NULL, NULL::bigint, format('currency %s %s', ledger_private.quoted(coalesce(c.code, r.code)), CASE
        WHEN c.code IS NULL THEN 'was created, and does not exist'
        WHEN r.code IS NULL THEN 'has no record of its creation'
        ELSE format('has scale %s, and was created with %s', c.scale, r.scale) END)
    FROM ledger_private.currencies c FULL JOIN recorded r ON r.code = c.code WHERE c.scale::text IS DISTINCT FROM r.scale
    UNION ALL
    SELECT 'currency', a.name, NULL, format('its currency %s does not exist', ledger_private.quoted(a.currency))
    FROM ledger_private.accounts a WHERE NOT EXISTS (SELECT FROM ledger_private.currencies c WHERE c.code = a.currency)
$$;
