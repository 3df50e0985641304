-- What a 'rate.set' record says of its rate.
CREATE OR REPLACE FUNCTION ledger_private.rate_detail(published ledger_private.rates) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT to_jsonb(published) - 'id' || jsonb_build_object('effective_at', ledger_private.utc(published.effective_at),
                                                            'expires_at', ledger_private.utc(published.expires_at))
$$;

CREATE OR REPLACE FUNCTION ledger.set_rate(
    base text, quote text, rate numeric, effective_at timestamptz = NULL, valid_for interval = '24 hours',
    spread numeric = 0, tolerance numeric = 0.05
) RETURNS ledger.rates LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
#variable_conflict use_variable
DECLARE
    starts_at constant timestamptz := coalesce(effective_at, clock_timestamp());
    published ledger_private.rates;
    latest ledger_private.rates;
    result ledger.rates;
BEGIN
    PERFORM ledger_private.require(base <> quote, 'quote', 'must be another currency than base');
    PERFORM ledger_private.require_rate(rate);
    PERFORM ledger_private.raise_problem(ledger_private.time_problem(effective_at, 'effective_at'));
    PERFORM ledger_private.require(valid_for > '0' AND valid_for <= '1000 years', 'valid_for',
                                   'must be above zero and at most 1,000 years');
    PERFORM ledger_private.require(spread >= 0 AND spread < 1 AND min_scale(spread) <= 38, 'spread',
                                   'must be a share from 0 to below 1');
    PERFORM ledger_private.require(tolerance BETWEEN 0 AND 1 AND min_scale(tolerance) <= 38, 'tolerance',
                                   'must be a share from 0 to 1');
    PERFORM ledger_private.require_whole_tree();
    PERFORM ledger_private.find_currency(base), ledger_private.find_currency(quote);
    -- Added in UTC, so that the session's zone does not decide how long a day is.
    published := (NULL, starts_at, (starts_at AT TIME ZONE 'UTC' + valid_for) AT TIME ZONE 'UTC', base, quote,
                  trim_scale(rate), trim_scale(spread), trim_scale(tolerance));
    PERFORM ledger_private.raise_problem(ledger_private.time_problem(published.expires_at, 'valid_for'));

    -- A feed may send a dated rate twice.
    SELECT * INTO latest FROM ledger_private.rates r
    WHERE r.base = base AND r.quote = quote AND r.effective_at = starts_at ORDER BY r.id DESC LIMIT 1;
    IF FOUND AND ledger_private.rate_detail(latest) = ledger_private.rate_detail(published) THEN
        published := latest;
        PERFORM ledger_private.await_durability();
    ELSE
        published.id := (ledger_private.record('rate.set', format('rate:%s/%s', base, quote),
                                               ledger_private.rate_detail(published))).id;
        INSERT INTO ledger_private.rates SELECT (published).*;
    END IF;
    SELECT * INTO result FROM ledger.rates r WHERE r.id = published.id;
    RETURN result;
END $$;
COMMENT ON FUNCTION ledger.set_rate IS
    'Publishes a rate, in major units of quote per major unit of base. It serves both directions until it is replaced or stale.';
GRANT EXECUTE ON FUNCTION ledger.set_rate TO ledger_finance;

-- The rate in force at a moment: the pair's own if it is fresh, else the inverse of the opposite pair's if that is,
-- else whichever went stale last. All NULL if there is none.
CREATE OR REPLACE FUNCTION ledger_private.market_rate_at(
    from_currency text, to_currency text, moment timestamptz, known_at timestamptz = NULL
) RETURNS ledger_private.market_rate LANGUAGE plpgsql STABLE AS $$
DECLARE
    market ledger_private.market_rate;
BEGIN
    SELECT r.id, CASE WHEN pair.direct THEN r.rate ELSE 1 END, CASE WHEN pair.direct THEN 1 ELSE r.rate END,
           r.spread, r.tolerance, r.expires_at
    INTO market
    FROM (VALUES (from_currency, to_currency, true), (to_currency, from_currency, false)) AS pair (base, quote, direct)
    CROSS JOIN LATERAL (
        SELECT * FROM ledger.rates p
        WHERE p.base = pair.base AND p.quote = pair.quote AND p.effective_at <= moment
          AND (known_at IS NULL OR p.set_at <= known_at)
        ORDER BY p.effective_at DESC, p.id DESC LIMIT 1) r
    ORDER BY pair.direct AND r.expires_at > moment DESC, r.expires_at DESC, r.id DESC LIMIT 1;
    RETURN market;
END $$;

CREATE OR REPLACE FUNCTION ledger_private.fresh_rate(from_currency text, to_currency text, moment timestamptz)
RETURNS ledger_private.market_rate LANGUAGE plpgsql STABLE AS $$
DECLARE
    market constant ledger_private.market_rate := ledger_private.market_rate_at(from_currency, to_currency, moment);
BEGIN
    IF (market.expires_at > moment) IS NOT TRUE THEN
        PERFORM ledger_private.refuse('rate_unavailable',
            format('there is no rate from %s to %s at %s', from_currency, to_currency, ledger_private.utc(moment))
            || coalesce('; the last went stale at ' || ledger_private.utc(market.expires_at), ''),
            jsonb_build_object('currencies', ARRAY[from_currency, to_currency],
                               'stale_since', ledger_private.utc(market.expires_at)));
    END IF;
    RETURN market;
END $$;

CREATE OR REPLACE FUNCTION ledger.quote_exchange(
    debit_currency text, credit_currency text, amount numeric, effective_at timestamptz = NULL
) RETURNS ledger.exchange_quote LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    terms jsonb;
BEGIN
    PERFORM ledger_private.raise_problem(coalesce(ledger_private.amount_problem(amount),
                                                  ledger_private.time_problem(effective_at, 'effective_at')));
    PERFORM ledger_private.find_currency(debit_currency), ledger_private.find_currency(credit_currency);
    terms := ledger_private.exchange_terms(debit_currency, credit_currency, amount, NULL, effective_at);
    RETURN (SELECT ((terms -> 'converted')::numeric, (terms -> 'rate')::numeric, (terms -> 'spread')::numeric, r.id,
                    r.expires_at)::ledger.exchange_quote
            FROM ledger_private.rates r WHERE r.id = (terms -> 'rate_id')::bigint);
END $$;
COMMENT ON FUNCTION ledger.quote_exchange IS
    'What ledger.exchange would give for an amount at the published rate. It reserves nothing.';
GRANT EXECUTE ON FUNCTION ledger.quote_exchange TO ledger_reader;

CREATE OR REPLACE FUNCTION ledger_private.verify_rates(after_id bigint) RETURNS SETOF ledger.finding
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN QUERY
    SELECT 'rates', NULL::text, coalesce(r.id, j.id), CASE
        WHEN r.id IS NULL THEN 'the rate that this record published is missing'
        WHEN j.id IS NULL THEN 'no journal record published this rate'
        ELSE 'the rate differs from its journal record' END
    FROM (SELECT p.id, ledger_private.rate_detail(p) AS detail FROM ledger_private.rates p WHERE p.id > after_id) r
    FULL JOIN (SELECT s.id, s.detail FROM ledger_private.journal s
               WHERE s.subject > 'rate:' AND s.subject < 'rate;' AND s.kind = 'rate.set' AND s.id > after_id) j ON j.id = r.id
    WHERE r.detail IS DISTINCT FROM j.detail;
END $$;
