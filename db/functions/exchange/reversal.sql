-- ledger.reverse undoes an exchange at its original rate. Each part converts all that is reversed so far and takes off
-- what earlier parts gave, so rounding never adds up and the parts come to exactly the whole.

CREATE OR REPLACE FUNCTION ledger_private.net_of(legs ledger_private.leg[], account text) RETURNS numeric
LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce(sum(l.amount), 0) FROM unnest(legs) l WHERE l.account = net_of.account
$$;

-- What reversing `amount` more of an exchange takes back in the credit currency, and of the spread.
CREATE OR REPLACE FUNCTION ledger_private.exchange_share(
    terms jsonb, amount numeric, remaining ledger_private.leg[], OUT converted numeric, OUT spread numeric
) LANGUAGE plpgsql STABLE AS $$
DECLARE
    whole constant numeric := (terms -> 'amount')::numeric;
    whole_spread constant numeric := (terms ->> 'spread')::numeric;
    done constant numeric := whole - ledger_private.net_of(remaining, ledger_private.fx_account(terms ->> 'debit_currency'));
    converted_done constant numeric := (terms -> 'converted')::numeric
        + ledger_private.net_of(remaining, ledger_private.fx_account(terms ->> 'credit_currency'));
BEGIN
    converted := ledger_private.convert_amount(done + amount, (terms -> 'numerator')::numeric, (terms -> 'denominator')::numeric,
                                               terms ->> 'debit_currency', terms ->> 'credit_currency') - converted_done;
    spread := ledger_private.divide_half_even(whole_spread * (done + amount), whole)
              - ledger_private.divide_half_even(whole_spread * done, whole);
END $$;

-- The detail of a reversal of an exchange. Refuses entries that undo its two currencies at another rate.
CREATE OR REPLACE FUNCTION ledger_private.exchange_reversal_detail(
    original ledger_private.journal, legs ledger_private.leg[], remaining ledger_private.leg[]
) RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
DECLARE
    terms constant jsonb := original.detail;
    amount constant numeric := ledger_private.net_of(legs, ledger_private.fx_account(terms ->> 'debit_currency'));
    converted constant numeric := -ledger_private.net_of(legs, ledger_private.fx_account(terms ->> 'credit_currency'));
    share constant record := ledger_private.exchange_share(terms, amount, remaining);
BEGIN
    PERFORM ledger_private.require(converted = share.converted, 'entries',
        format('must keep the original rate: %s of %s goes with %s of %s, not %s',
               amount, terms ->> 'debit_currency', share.converted, terms ->> 'credit_currency', converted));
    RETURN jsonb_build_object(
        'amount', -amount, 'converted', -converted, 'spread', -share.spread, 'rate', terms -> 'rate',
        'fee', CASE WHEN (terms -> 'fee')::numeric = 0 THEN 0
                    ELSE -ledger_private.net_of(legs, ledger_private.fx_fee_account(terms ->> 'debit_currency')) END,
        -- Only an API key that could have made the exchange may draw on the house to undo it.
        'house_accounts', CASE WHEN ledger_private.in_branches(original.request ->> 'debit',
                                                               (ledger_private.api_key()).debit_branches)
                               THEN terms -> 'house_accounts' END);
END $$;
