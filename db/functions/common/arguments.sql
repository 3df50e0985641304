-- What makes an argument well formed. An is_ function is the rule, small enough to inline on the posting path; the
-- _problem function beside it explains a breach, and is NULL when there is none.

CREATE OR REPLACE FUNCTION ledger_private.is_key(key text) RETURNS boolean
LANGUAGE sql IMMUTABLE AS $$
    SELECT (key <> '' AND length(key) <= 255) IS TRUE
$$;

CREATE OR REPLACE FUNCTION ledger_private.key_problem(key text) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN NOT ledger_private.is_key(key) THEN ledger_private.invalid('key', 'must be 1 to 255 characters') END
$$;

-- NaN sorts above every number, so the upper bound refuses it too.
CREATE OR REPLACE FUNCTION ledger_private.is_amount(amount numeric) RETURNS boolean
LANGUAGE sql IMMUTABLE AS $$
    SELECT (amount > 0 AND amount < 1e38 AND amount = trunc(amount, 0)) IS TRUE
$$;

-- For a figure that may be absent, zero or negative, such as a limit.
CREATE OR REPLACE FUNCTION ledger_private.figure_problem(figure numeric, field text) RETURNS jsonb
LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF figure IS NULL OR figure = 0 OR ledger_private.is_amount(abs(figure)) THEN
        RETURN NULL;
    END IF;
    RETURN ledger_private.invalid(field, CASE
        WHEN abs(figure) >= 'Infinity' THEN 'must be a finite number, not ' || figure
        WHEN abs(figure) >= 1e38 THEN 'must have at most 38 digits'
        ELSE 'must be a whole number of minor units, not ' || left(figure::text, 60) END);
END $$;

CREATE OR REPLACE FUNCTION ledger_private.amount_problem(amount numeric, field text = 'amount') RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN NOT ledger_private.is_amount(amount) THEN coalesce(
        ledger_private.figure_problem(amount, field),
        ledger_private.invalid(field, coalesce('must be greater than zero, not ' || amount::text, 'is required'))) END
$$;

-- The years that every client language can represent.
CREATE OR REPLACE FUNCTION ledger_private.time_problem(moment timestamptz, field text) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN moment < '0001-01-02 00:00+00' OR moment >= '9999-12-31 00:00+00'
                THEN ledger_private.invalid(field, 'must be a time in the years 1 to 9999') END
$$;

CREATE OR REPLACE FUNCTION ledger_private.metadata_problem(metadata jsonb) RETURNS jsonb
LANGUAGE plpgsql STABLE STRICT AS $$
BEGIN
    RETURN CASE
        WHEN jsonb_typeof(metadata) <> 'object' THEN ledger_private.invalid('metadata', 'must be a JSON object')
        WHEN metadata @? 'strict $.**{16} ? (@.type() == "object" || @.type() == "array")'
            THEN ledger_private.invalid('metadata', 'is nested more than 16 deep', 'too_large')
        WHEN octet_length(metadata::text) > 16384 THEN ledger_private.invalid('metadata', 'is over 16 KiB', 'too_large')
    END;
END $$;

-- The optional arguments that every posting takes.
CREATE OR REPLACE FUNCTION ledger_private.notes_problem(
    description text, reference text, effective_at timestamptz, metadata jsonb
) RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN CASE
        WHEN octet_length(description) > 16384 THEN ledger_private.invalid('description', 'is over 16 KiB', 'too_large')
        WHEN length(reference) > 255 THEN ledger_private.invalid('reference', 'must be at most 255 characters')
        ELSE coalesce(ledger_private.time_problem(effective_at, 'effective_at'), ledger_private.metadata_problem(metadata))
    END;
END $$;

CREATE OR REPLACE FUNCTION ledger_private.name_problem(name text, field text = 'name') RETURNS jsonb
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN CASE
        WHEN name IS NULL OR length(name) NOT BETWEEN 1 AND 255
            THEN ledger_private.invalid(field, 'must be 1 to 255 characters')
        WHEN name ~ '[\u0001-\u001f\u007f-\u009f\u2028\u2029]'
            THEN ledger_private.invalid(field, 'must hold no control character')
        WHEN name ~ '(^|:) *(:|$)' THEN ledger_private.invalid(field, 'must have no blank segment between colons')
    END;
END $$;

CREATE OR REPLACE FUNCTION ledger_private.require_reason(reason text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM ledger_private.require(reason ~ '\S' AND length(reason) <= 2000, 'reason', 'must be 1 to 2,000 characters');
END $$;

CREATE OR REPLACE FUNCTION ledger_private.require_page_size(max_rows integer) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM ledger_private.require(max_rows >= 1, 'max_rows', 'must be 1 or more');
END $$;
