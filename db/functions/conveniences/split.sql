-- Each part gets the whole units of its share. The units left over go to the largest remainders, the earlier part first.
CREATE OR REPLACE FUNCTION ledger.split_amount(amount numeric, weights numeric[]) RETURNS numeric[]
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    total numeric;
BEGIN
    PERFORM ledger_private.raise_problem(ledger_private.amount_problem(amount));
    PERFORM ledger_private.require(array_ndims(weights) = 1, 'weights', 'must be a list of numbers');
    PERFORM ledger_private.require(bool_and((w >= 0 AND w < 1e38 AND min_scale(w) <= 38) IS TRUE), 'weights',
                                   'must be zero or more, with at most 38 digits on each side of the point')
    FROM unnest(weights) AS w;
    SELECT sum(w) INTO total FROM unnest(weights) AS w;
    PERFORM ledger_private.require(total > 0, 'weights', 'must not all be zero');
    RETURN ARRAY(
        SELECT part.whole + (row_number() OVER (ORDER BY part.remainder DESC, w.place)
                             <= amount - sum(part.whole) OVER ())::integer
        FROM unnest(weights) WITH ORDINALITY AS w (weight, place)
        CROSS JOIN LATERAL (SELECT div(amount * w.weight, total), mod(amount * w.weight, total)) AS part (whole, remainder)
        ORDER BY w.place);
END $$;
COMMENT ON FUNCTION ledger.split_amount IS 'Divides an amount by weights into whole parts that sum to it exactly.';
GRANT EXECUTE ON FUNCTION ledger.split_amount TO ledger_reader;

CREATE OR REPLACE FUNCTION ledger.split(
    key text, debit text, credits jsonb, amount numeric,
    description text = NULL, reference text = NULL, effective_at timestamptz = NULL, metadata jsonb = NULL
) RETURNS ledger.receipt LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    share jsonb;
    label text;
    accounts text[];
    weights numeric[];
    parts numeric[];
BEGIN
    PERFORM ledger_private.raise_problem(ledger_private.key_problem(key));
    PERFORM ledger_private.require(jsonb_typeof(credits) = 'array' AND credits <> '[]', 'credits',
                                   'must be a JSON array of {"account", "weight"}');
    IF jsonb_array_length(credits) > 999 THEN
        PERFORM ledger_private.raise_problem(ledger_private.invalid('credits', 'has more than 999 accounts', 'too_large'));
    END IF;
    FOR share, label IN SELECT c.value, format('credits[%s]', c.ordinality - 1)
                        FROM jsonb_array_elements(credits) WITH ORDINALITY c LOOP
        PERFORM ledger_private.raise_problem(
            ledger_private.fields_problem(share, label, label || '.', '{account}', '{}', '{weight}'));
        PERFORM ledger_private.require(share ->> 'account' IS NOT NULL, label || '.account', 'is required');
        PERFORM ledger_private.require(share ->> 'weight' ~ '^[0-9]{1,100}(\.[0-9]{1,100})?$', label || '.weight',
                                       'must be a number, zero or more');
        accounts := array_append(accounts, share ->> 'account');
        weights := array_append(weights, trim_scale((share ->> 'weight')::numeric));
    END LOOP;
    PERFORM ledger_private.require(debit IS NOT NULL, 'debit', 'is required');
    parts := ledger.split_amount(amount, weights);
    PERFORM ledger_private.raise_problem(ledger_private.notes_problem(description, reference, effective_at, metadata));
    -- A part of zero makes no entry, but a wrong name or currency should not wait for a larger amount to be noticed.
    PERFORM ledger_private.raise_problem(ledger_private.balance_problem(
        ARRAY[(ledger_private.find_account(debit, 'debit')).currency, (ledger_private.find_account(p.account)).currency],
        '{1, -1}', true))
    FROM unnest(accounts, parts) AS p (account, part) WHERE p.part = 0;

    RETURN ledger_private.post_legs(key, 'split',
        ledger_private.leg(debit, amount)
        || ARRAY(SELECT ledger_private.leg(p.account, -p.part)
                 FROM unnest(accounts, parts) AS p (account, part) WHERE p.part > 0),
        jsonb_build_object('debit', debit, 'amount', trunc(amount), 'accounts', accounts, 'weights', weights),
        NULL, NULL, description, reference, effective_at, metadata, one_currency => true);
END $$;
COMMENT ON FUNCTION ledger.split IS
    'Debits an amount and shares it out exactly by weight: [{"account": "a", "weight": 2}, {"account": "b", "weight": 1}].';
GRANT EXECUTE ON FUNCTION ledger.split TO ledger_writer;
