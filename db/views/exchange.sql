CREATE OR REPLACE VIEW ledger.rates AS
SELECT r.id, r.base, r.quote, r.rate, r.effective_at, r.expires_at, r.spread, r.tolerance, j.posted_at AS set_at, j.actor
FROM ledger_private.rates r JOIN ledger_private.journal j ON j.id = r.id;
COMMENT ON VIEW ledger.rates IS 'Every published rate: one major unit of base is worth `rate` major units of quote.';

-- Exchanges and their reversals, read from the journal. A reversal's figures are negative.
CREATE OR REPLACE VIEW ledger_private.exchange_movements AS
SELECT m.id, m.reverses, m.posted_at, coalesce(m.effective_at, m.posted_at) AS effective_at, m.actor, m.api_key,
       x.request ->> 'debit' AS debit, x.request ->> 'credit' AS credit,
       x.detail ->> 'debit_currency' AS debit_currency, x.detail ->> 'credit_currency' AS credit_currency,
       (m.detail -> 'amount')::numeric AS amount, (m.detail -> 'converted')::numeric AS converted,
       (m.detail -> 'fee')::numeric AS fee, (m.detail ->> 'spread')::numeric AS spread,
       (x.detail -> 'rate')::numeric AS rate, x.detail ->> 'rate_source' AS rate_source,
       (x.detail ->> 'rate_id')::bigint AS rate_id
FROM ledger_private.journal x
CROSS JOIN LATERAL (
    SELECT x.id, x.reverses, x.posted_at, x.effective_at, x.actor, x.api_key, x.detail
    UNION ALL
    SELECT r.id, r.reverses, r.posted_at, r.effective_at, r.actor, r.api_key, r.detail
    FROM ledger_private.journal r WHERE r.subject = 'transaction:' || x.id AND r.reverses = x.id) m
WHERE x.subject > 'exchange:' AND x.subject < 'exchange;' AND x.kind = 'exchange';

CREATE OR REPLACE VIEW ledger.exchanges AS
SELECT m.id AS transaction_id, m.reverses, m.posted_at, m.effective_at,
       CASE WHEN readable.debit THEN m.debit END AS debit, CASE WHEN readable.credit THEN m.credit END AS credit,
       m.debit_currency, m.credit_currency, m.amount, m.converted, m.fee, m.spread, m.rate, m.rate_source, m.rate_id,
       m.actor, m.api_key
FROM ledger_private.exchange_movements m
CROSS JOIN LATERAL (SELECT ledger_private.in_branches(m.debit, (SELECT ledger_private.read_branches())) AS debit,
                           ledger_private.in_branches(m.credit, (SELECT ledger_private.read_branches())) AS credit) readable
WHERE readable.debit OR readable.credit;
COMMENT ON VIEW ledger.exchanges IS 'Every exchange with its rate and where that came from. A reversal has negative amounts.';

GRANT SELECT ON ledger.rates, ledger.exchanges TO ledger_reader;
