-- Installed first: the public views and functions read through these.

-- The accounts that the caller may read: all of them, unless an API key limits it to branches.
CREATE OR REPLACE VIEW ledger_private.readable_accounts AS
SELECT a.* FROM ledger_private.accounts a
WHERE (SELECT ledger_private.read_branches()) IS NULL
   OR ledger_private.in_branches(a.name, (SELECT ledger_private.read_branches()));

-- Every posted entry. One that waits on a hot account has no version, balance_after or hash yet.
CREATE OR REPLACE VIEW ledger_private.all_entries AS
SELECT account_id, version, transaction_id, posted_at, effective_at, ordinal, amount, balance_after, hash
FROM ledger_private.entries
UNION ALL
SELECT account_id, NULL, transaction_id, posted_at, effective_at, ordinal, amount, NULL, NULL
FROM ledger_private.waiting_entries;
