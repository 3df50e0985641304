CREATE OR REPLACE VIEW ledger.entries AS
SELECT e.transaction_id, a.name AS account, CASE WHEN e.amount > 0 THEN 'debit' ELSE 'credit' END AS side,
       abs(e.amount) AS amount, a.currency, e.balance_after, e.version, e.hash, e.ordinal::integer,
       e.posted_at, coalesce(e.effective_at, e.posted_at) AS effective_at
FROM ledger_private.all_entries e JOIN ledger_private.readable_accounts a ON a.id = e.account_id;
COMMENT ON VIEW ledger.entries IS
    'Every entry. One that waits to be chained on a hot account has no version, balance_after or hash yet.';

CREATE OR REPLACE VIEW ledger.transactions AS
SELECT j.id, j.key, j.description, j.reference, j.posted_at, coalesce(j.effective_at, j.posted_at) AS effective_at,
       j.metadata, j.reverses, j.actor, j.api_key, j.kind, j.subject, j.detail, j.entry_count::integer, j.hash
FROM ledger_private.journal j
WHERE j.entry_count > 0
  AND ((SELECT ledger_private.read_branches()) IS NULL
       OR EXISTS (SELECT FROM ledger.entries e WHERE e.transaction_id = j.id OFFSET 0));
COMMENT ON VIEW ledger.transactions IS 'Every transaction. actor is the database login, and api_key the name of the HTTP key.';

CREATE OR REPLACE VIEW ledger.admin_log AS
SELECT j.id, j.posted_at AS at, j.actor, j.api_key, j.kind AS action, j.subject, j.description AS reason, j.detail
FROM ledger_private.journal j
WHERE j.entry_count = 0 AND j.subject IS NOT NULL AND split_part(j.kind, '.', 1) NOT IN ('hold', 'escrow', 'payment')
  AND ((SELECT ledger_private.read_branches()) IS NULL
       OR (j.kind LIKE 'account.%' AND ledger_private.in_branches(j.detail ->> 'account', (SELECT ledger_private.read_branches()))));
COMMENT ON VIEW ledger.admin_log IS 'Administrative acts: who did what, when and why. Append-only, and sealed like postings.';

GRANT SELECT ON ledger.entries, ledger.transactions TO ledger_reader;
GRANT SELECT ON ledger.admin_log TO ledger_auditor;
