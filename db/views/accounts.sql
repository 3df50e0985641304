CREATE OR REPLACE VIEW ledger.currencies AS
SELECT code, scale FROM ledger_private.currencies;
COMMENT ON VIEW ledger.currencies IS 'Each currency, and the number of decimals in its major unit.';

CREATE OR REPLACE VIEW ledger.accounts AS
SELECT a.name, a.currency, a.kind, b.status, b.min_balance, b.max_balance, b.hot, exact.posted, exact.held,
       exact.posted - exact.held AS available, b.version + waiting.entries AS version, exact.incoming,
       a.metadata, a.created_at
FROM ledger_private.readable_accounts a
-- As ledger_private.stored_balance, which a reader may not call.
CROSS JOIN LATERAL (SELECT * FROM ledger_private.balances s WHERE s.account_id = a.id OFFSET 0) b
CROSS JOIN LATERAL (
    SELECT count(*) AS entries, coalesce(sum(w.amount), 0) AS amount
    FROM ledger_private.waiting_entries w WHERE b.hot AND w.account_id = b.account_id) waiting
CROSS JOIN LATERAL (SELECT b.hot OR b.next_expiry <= (SELECT ledger_private.clock()) AS stale) totals
CROSS JOIN LATERAL (
    SELECT coalesce(-sum(least(r.change, 0)), 0) AS held, coalesce(sum(greatest(r.change, 0)), 0) AS incoming
    FROM ledger_private.reservations r
    WHERE totals.stale AND r.account_id = b.account_id AND r.expires_at > (SELECT ledger_private.clock())) reserved
CROSS JOIN LATERAL (
    SELECT b.balance + waiting.amount * a.sign AS posted,
           CASE WHEN totals.stale THEN reserved.held ELSE b.held END AS held,
           CASE WHEN totals.stale THEN reserved.incoming ELSE b.incoming END AS incoming) exact;
COMMENT ON VIEW ledger.accounts IS 'Each account with its limits and exact balance, on its normal side.';

GRANT SELECT ON ledger.currencies, ledger.accounts TO ledger_reader;
