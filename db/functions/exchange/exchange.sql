-- An exchange passes through one FX account in each currency, so that each currency balances by itself.

CREATE OR REPLACE FUNCTION ledger_private.fx_account(currency text) RETURNS text
LANGUAGE sql IMMUTABLE AS $$
    SELECT 'fx:' || currency
$$;

CREATE OR REPLACE FUNCTION ledger_private.fx_fee_account(currency text) RETURNS text
LANGUAGE sql IMMUTABLE AS $$
    SELECT 'fees:fx:' || currency
$$;

-- Opens those that are missing, in name order, so that two first exchanges cannot wait on each other. One that an
-- administrator opened beforehand is used as it is, with its limits.
CREATE OR REPLACE FUNCTION ledger_private.open_fx_accounts(debit_currency text, credit_currency text, with_fee boolean)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    house record;
BEGIN
    FOR house IN
        SELECT wanted.*, (SELECT a.currency FROM ledger_private.accounts a WHERE a.name = wanted.name) AS has_currency
        FROM (VALUES (ledger_private.fx_account(debit_currency), debit_currency, 'equity'),
                     (ledger_private.fx_account(credit_currency), credit_currency, 'equity'),
                     (ledger_private.fx_fee_account(debit_currency), debit_currency, 'revenue')) AS wanted (name, currency, kind)
        WHERE with_fee OR wanted.kind = 'equity' ORDER BY wanted.name COLLATE "C"
    LOOP
        IF house.has_currency IS NULL THEN
            PERFORM ledger_private.open_account(house.name, house.currency, house.kind, NULL, hot => true);
        ELSIF house.has_currency <> house.currency THEN
            PERFORM ledger_private.refuse('currency_mismatch',
                format('exchange needs account %s in %s, but it is in %s', ledger_private.quoted(house.name), house.currency,
                       house.has_currency), jsonb_build_object('account', house.name));
        END IF;
    END LOOP;
END $$;

-- The rate and the amounts of an exchange, as its journal row records them. own_rate is NULL for the published rate.
CREATE OR REPLACE FUNCTION ledger_private.exchange_terms(
    debit_currency text, credit_currency text, amount numeric, own_rate numeric, effective_at timestamptz
) RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
DECLARE
    moment constant timestamptz := coalesce(effective_at, ledger_private.clock());
    market ledger_private.market_rate;
    numerator numeric := trim_scale(own_rate);
    denominator numeric := 1;
    converted numeric;
BEGIN
    IF debit_currency = credit_currency THEN
        PERFORM ledger_private.refuse('currency_mismatch',
                                      format('an exchange needs two currencies, not %s twice', debit_currency),
                                      jsonb_build_object('currencies', ARRAY[debit_currency, credit_currency]));
    ELSIF own_rate IS NULL THEN
        market := ledger_private.fresh_rate(debit_currency, credit_currency, moment);
        numerator := trim_scale(market.numerator * (1 - market.spread));
        denominator := market.denominator;
    ELSE
        market := ledger_private.market_rate_at(debit_currency, credit_currency, moment);
        -- Dating an exchange before the first rate must not free it from every bound.
        IF market.id IS NULL THEN
            market := ledger_private.market_rate_at(debit_currency, credit_currency, ledger_private.clock());
        END IF;
    END IF;

    converted := ledger_private.convert_amount(amount, numerator, denominator, debit_currency, credit_currency);
    PERFORM ledger_private.require(converted > 0, 'amount', 'converts to less than one minor unit of ' || credit_currency);
    PERFORM ledger_private.require(ledger_private.is_amount(converted), 'amount', 'converts to more than 38 digits');
    RETURN jsonb_build_object(
        'debit_currency', debit_currency, 'credit_currency', credit_currency, 'amount', trunc(amount), 'converted', converted,
        'rate', ledger_private.shown_rate(numerator, denominator), 'numerator', numerator, 'denominator', denominator,
        'rate_id', market.id,
        'rate_source', CASE WHEN own_rate IS NULL THEN 'published'
                            WHEN ledger_private.is_near(market, numerator, denominator) THEN 'caller' ELSE 'unchecked' END,
        'spread', ledger_private.convert_amount(amount, market.numerator, market.denominator, debit_currency, credit_currency)
                  - converted);
END $$;

-- The house's own price, spread taken, is always near enough. NULL when there is no market rate.
CREATE OR REPLACE FUNCTION ledger_private.is_near(market ledger_private.market_rate, numerator numeric, denominator numeric)
RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT numerator * market.denominator
           BETWEEN market.numerator * denominator * (1 - market.spread - market.tolerance)
               AND market.numerator * denominator * (1 + market.tolerance)
$$;

-- FX accounts have no limit, so whoever chooses a rate can make money. Finance may choose any. A writer stays near the
-- published rate if there is one. An API key that may debit only some branches has no other way to an unlimited account,
-- so it must also be near the rate of this moment, whatever rate or date it names.
CREATE OR REPLACE FUNCTION ledger_private.require_right_to_rate(terms jsonb, dated boolean) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    market ledger_private.market_rate;
    allowed boolean := terms ->> 'rate_source' <> 'unchecked' OR terms ->> 'rate_id' IS NULL;
BEGIN
    IF (ledger_private.api_key()).debit_branches IS NULL THEN
        allowed := allowed OR ledger_private.caller_is('ledger_finance');
    ELSIF dated OR terms ->> 'rate_source' <> 'published' THEN
        market := ledger_private.fresh_rate(terms ->> 'debit_currency', terms ->> 'credit_currency', clock_timestamp());
        allowed := allowed AND ledger_private.is_near(market, (terms -> 'numerator')::numeric, (terms -> 'denominator')::numeric);
    END IF;
    IF NOT allowed THEN
        PERFORM ledger_private.refuse('permission_denied',
            format('a rate of %s is outside the tolerance of the published rate; it needs ledger_finance and the whole tree',
                   terms ->> 'rate'),
            jsonb_build_object('rate', terms -> 'rate', 'rate_id', coalesce(to_jsonb(market.id), terms -> 'rate_id')));
    END IF;
END $$;

-- The entries of an exchange, or with negative figures those of its reversal. A pair of zero is left out.
CREATE OR REPLACE FUNCTION ledger_private.exchange_legs(
    request jsonb, terms jsonb, amount numeric, converted numeric, fee numeric
) RETURNS ledger_private.leg[] LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN ARRAY(
        SELECT l FROM unnest(
            ledger_private.transfer_legs(request ->> 'debit', ledger_private.fx_account(terms ->> 'debit_currency'), amount)
            || ledger_private.transfer_legs(ledger_private.fx_account(terms ->> 'credit_currency'),
                                            request ->> 'credit', converted)
            || ledger_private.transfer_legs(request ->> 'debit',
                                            ledger_private.fx_fee_account(terms ->> 'debit_currency'), fee)) l
        WHERE l.amount <> 0);
END $$;

CREATE OR REPLACE FUNCTION ledger.exchange(
    key text, debit text, credit text, amount numeric, rate numeric = NULL, fee numeric = 0,
    description text = NULL, reference text = NULL, effective_at timestamptz = NULL, metadata jsonb = NULL
) RETURNS ledger.receipt LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off
SET jit = off AS $$
DECLARE
    request jsonb;
    earlier ledger_private.journal;
    debit_currency text;
    credit_currency text;
    house_accounts text[];
    terms jsonb;
BEGIN
    fee := coalesce(fee, 0);
    PERFORM ledger_private.raise_problem(coalesce(
        ledger_private.key_problem(key), ledger_private.pair_problem(debit, credit), ledger_private.amount_problem(amount),
        ledger_private.figure_problem(fee, 'fee'), ledger_private.notes_problem(description, reference, effective_at, metadata)));
    PERFORM ledger_private.require(fee >= 0, 'fee', 'must not be negative');
    PERFORM ledger_private.require_rate(rate) WHERE rate IS NOT NULL;
    PERFORM ledger_private.raise_problem(
        ledger_private.branch_problem(debit, (ledger_private.api_key()).debit_branches, 'debit'));
    request := jsonb_strip_nulls(jsonb_build_object(
        'debit', debit, 'credit', credit, 'amount', trunc(amount), 'rate', trim_scale(rate), 'fee', trunc(fee)));

    -- Before the rate, which may have gone stale since. No figure depends on a balance, so post_legs can take the locks,
    -- and it looks for the key again under them.
    earlier := ledger_private.replay(key, 'exchange', request, description, reference, effective_at, metadata);
    IF earlier.id IS NOT NULL THEN
        RETURN (earlier.id, earlier.posted_at, true);
    END IF;

    debit_currency := (ledger_private.find_account(debit)).currency;
    credit_currency := (ledger_private.find_account(credit)).currency;
    house_accounts := array_remove(ARRAY[ledger_private.fx_account(debit_currency), ledger_private.fx_account(credit_currency),
                                         CASE WHEN fee > 0 THEN ledger_private.fx_fee_account(debit_currency) END], NULL);
    PERFORM ledger_private.require(debit <> ALL (house_accounts), 'debit',
                                   'must not be an account that the exchange passes through');
    PERFORM ledger_private.require(credit <> ALL (house_accounts), 'credit',
                                   'must not be an account that the exchange passes through');
    terms := ledger_private.exchange_terms(debit_currency, credit_currency, amount, rate, effective_at)
             || jsonb_build_object('fee', trunc(fee), 'house_accounts', house_accounts);
    PERFORM ledger_private.require_right_to_rate(terms, effective_at IS NOT NULL);

    PERFORM ledger_private.open_fx_accounts(debit_currency, credit_currency, fee > 0);
    RETURN ledger_private.post_legs(
        key, 'exchange', ledger_private.exchange_legs(request, terms, amount, (terms -> 'converted')::numeric, fee), request,
        format('exchange:%s/%s', debit_currency, credit_currency), terms, description, reference, effective_at, metadata);
END $$;
COMMENT ON FUNCTION ledger.exchange IS
    'Debits amount and fee in one currency and credits the converted amount in another, rounded half to even.';
GRANT EXECUTE ON FUNCTION ledger.exchange TO ledger_writer;
