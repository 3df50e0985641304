CREATE OR REPLACE VIEW ledger.periods AS
SELECT p.id, p.closed_before, j.posted_at AS closed_at, j.actor, j.api_key, j.description AS reason
FROM ledger_private.periods p JOIN ledger_private.journal j ON j.id = p.id;
COMMENT ON VIEW ledger.periods IS 'Each close of the books. Nothing effective before the latest closed_before can be posted.';

CREATE OR REPLACE VIEW ledger.period_balances AS
SELECT p.id AS period_id, p.closed_before, a.name AS account, a.currency, a.kind,
       greatest(b.net, 0) AS debit, greatest(-b.net, 0) AS credit, b.net * a.sign AS balance
FROM ledger_private.periods p
JOIN ledger_private.period_balances b ON b.period_id = p.id
JOIN ledger_private.readable_accounts a ON a.id = b.account_id;
COMMENT ON VIEW ledger.period_balances IS 'The trial balance that was recorded at each close.';

GRANT SELECT ON ledger.periods, ledger.period_balances TO ledger_reader;
