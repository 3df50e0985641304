CREATE OR REPLACE FUNCTION ledger.fx_position(valued_in text = NULL, effective_at timestamptz = NULL, known_at timestamptz = NULL)
RETURNS SETOF ledger.fx_position_line LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET jit = off AS $$
#variable_conflict use_variable
BEGIN
    PERFORM ledger_private.require_whole_tree();
    PERFORM ledger_private.find_currency(valued_in) WHERE valued_in IS NOT NULL;
    RETURN QUERY
    WITH dealt AS (
        SELECT side.currency, sum(side.exchanged) AS exchanged, sum(side.spread) AS spread, sum(side.fee) AS fees,
               count(*) FILTER (WHERE m.reverses IS NULL) AS exchanges,
               count(*) FILTER (WHERE m.reverses IS NULL AND m.rate_source = 'unchecked') AS unchecked
        FROM ledger_private.exchange_movements m
        CROSS JOIN LATERAL (VALUES (m.debit_currency, m.amount, 0, m.fee), (m.credit_currency, -m.converted, m.spread, 0))
            AS side (currency, exchanged, spread, fee)
        WHERE m.effective_at <= coalesce(effective_at, 'infinity') AND m.posted_at <= coalesce(known_at, 'infinity')
        GROUP BY 1)
    SELECT s.currency, -s.net, coalesce(d.exchanged, 0), -s.net - coalesce(d.exchanged, 0), coalesce(d.spread, 0),
           coalesce(d.fees, 0), coalesce(d.exchanges, 0), coalesce(d.unchecked, 0),
           CASE WHEN s.currency = valued_in OR (s.net = 0 AND valued_in IS NOT NULL) THEN -s.net
                WHEN market.id IS NOT NULL
                THEN ledger_private.convert_amount(-s.net, market.numerator, market.denominator, s.currency, valued_in) END
    FROM ledger_private.account_sums(effective_at, known_at, 'fx') s
    LEFT JOIN dealt d ON d.currency = s.currency
    CROSS JOIN ledger_private.market_rate_at(s.currency, valued_in,
                                             coalesce(effective_at, ledger_private.clock()), known_at) market
    WHERE s.name = ledger_private.fx_account(s.currency)
    ORDER BY s.currency COLLATE "C";
END $$;
COMMENT ON FUNCTION ledger.fx_position IS
    'What the house has gained or given up of each currency by exchange, with the spread and fees it earned.';
GRANT EXECUTE ON FUNCTION ledger.fx_position TO ledger_reader;
