-- Installed first in this folder. The / operator rounds its quotient to a limited number of digits, which can make a tie
-- of what is not one; div and mod are exact. The divisor is positive.
CREATE OR REPLACE FUNCTION ledger_private.divide_half_even(dividend numeric, divisor numeric) RETURNS numeric
LANGUAGE sql IMMUTABLE AS $$
    SELECT div(dividend, divisor) + CASE
        WHEN 2 * abs(mod(dividend, divisor)) > divisor THEN sign(dividend)
        WHEN 2 * abs(mod(dividend, divisor)) = divisor THEN mod(div(dividend, divisor), 2)
        ELSE 0 END
$$;

-- Minor units of one currency as minor units of another, at a rate between their major units.
CREATE OR REPLACE FUNCTION ledger_private.convert_amount(
    amount numeric, numerator numeric, denominator numeric, from_currency text, to_currency text
) RETURNS numeric LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN ledger_private.divide_half_even(
        amount * numerator * ('1e' || (ledger_private.find_currency(to_currency)).scale)::numeric,
        denominator * ('1e' || (ledger_private.find_currency(from_currency)).scale)::numeric);
END $$;

-- A fraction as a decimal, for people to read. No amount is worked out from it.
CREATE OR REPLACE FUNCTION ledger_private.shown_rate(numerator numeric, denominator numeric) RETURNS numeric
LANGUAGE sql IMMUTABLE AS $$
    SELECT trim_scale(numerator / denominator)
$$;

CREATE OR REPLACE FUNCTION ledger_private.require_rate(rate numeric) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM ledger_private.require(rate > 0 AND rate < 1e38 AND min_scale(rate) <= 38, 'rate',
                                   'must be above zero, with at most 38 digits on each side of the point');
END $$;
