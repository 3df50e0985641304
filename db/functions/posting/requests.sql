-- Turns arguments and JSON into ledger_private.posting values. Nothing here reads a table or raises: a malformed request
-- comes back with its problem set, so that a batch can report it and go on.

CREATE OR REPLACE FUNCTION ledger_private.leg(account text, amount numeric) RETURNS ledger_private.leg
LANGUAGE sql IMMUTABLE AS $$
    SELECT (account, trunc(amount, 0), NULL, NULL, NULL)::ledger_private.leg
$$;

CREATE OR REPLACE FUNCTION ledger_private.transfer_legs(debit text, credit text, amount numeric) RETURNS ledger_private.leg[]
LANGUAGE sql IMMUTABLE AS $$
    SELECT ARRAY[ledger_private.leg(debit, amount), ledger_private.leg(credit, -amount)]
$$;

CREATE OR REPLACE FUNCTION ledger_private.pair_problem(debit text, credit text) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN debit IS NULL THEN ledger_private.invalid('debit', 'is required')
                WHEN credit IS NULL THEN ledger_private.invalid('credit', 'is required')
                WHEN debit = credit THEN ledger_private.invalid('credit', 'must be another account than debit') END
$$;

-- A JSON number or a string of digits; NULL for anything else.
CREATE OR REPLACE FUNCTION ledger_private.json_number(value jsonb) RETURNS numeric
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE jsonb_typeof(value)
        WHEN 'number' THEN value::numeric
        WHEN 'string' THEN CASE WHEN value #>> '{}' ~ '^-?[0-9]{1,100}$' THEN (value #>> '{}')::numeric END
    END
$$;

-- ISO 8601 alone, and with an offset, so that no session setting decides what was meant. A bare date is midnight UTC.
CREATE OR REPLACE FUNCTION ledger_private.json_time(value text) RETURNS timestamptz
LANGUAGE plpgsql STABLE STRICT AS $$
BEGIN
    RETURN CASE
        WHEN value ~ '^\d{4}-\d\d-\d\d$' THEN (value || ' 00:00+00')::timestamptz
        WHEN value ~* '^\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d{1,9})?)?(Z|[+-]\d\d(:?\d\d){0,2})$' THEN value::timestamptz
    END;
EXCEPTION WHEN data_exception THEN
    RETURN NULL;
END $$;

-- Checks an object's fields against those allowed, and their types. JSON null stands for an absent field.
CREATE OR REPLACE FUNCTION ledger_private.fields_problem(
    object jsonb, label text, prefix text, texts text[], numbers text[], others text[] = '{}'
) RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
DECLARE
    field text;
BEGIN
    IF jsonb_typeof(object) <> 'object' THEN
        RETURN ledger_private.invalid(label, 'must be a JSON object');
    ELSIF object - (texts || numbers || others) <> '{}' THEN
        field := (SELECT min(k COLLATE "C") FROM jsonb_object_keys(object - (texts || numbers || others)) k);
        RETURN ledger_private.problem('invalid_argument', label || ' has an unknown field ' || ledger_private.quoted(field),
                                      jsonb_build_object('field', prefix || left(field, 260)));
    END IF;
    FOREACH field IN ARRAY texts LOOP
        IF jsonb_typeof(object -> field) NOT IN ('string', 'null') THEN
            RETURN ledger_private.invalid(prefix || field, 'must be a string');
        END IF;
    END LOOP;
    FOREACH field IN ARRAY numbers LOOP
        IF object -> field <> 'null' AND ledger_private.json_number(object -> field) IS NULL THEN
            RETURN ledger_private.invalid(prefix || field, 'must be a whole number or a string of digits');
        END IF;
    END LOOP;
    RETURN NULL;
END $$;

-- conditions is NULL when no entry has any.
CREATE OR REPLACE FUNCTION ledger_private.parse_entries(
    entries jsonb, OUT legs ledger_private.leg[], OUT conditions jsonb, OUT problem jsonb
) LANGUAGE plpgsql STABLE AS $$
DECLARE
    entry jsonb;
    label text;
    debit numeric;
    credit numeric;
    if_version numeric;
    at_least numeric;
    at_most numeric;
BEGIN
    IF jsonb_typeof(entries) IS DISTINCT FROM 'array' OR entries = '[]' THEN
        problem := ledger_private.invalid('entries', 'must be a JSON array of entries');
    ELSIF jsonb_array_length(entries) > 1000 THEN
        problem := ledger_private.invalid('entries', 'has more than 1,000 entries', 'too_large');
    END IF;
    IF problem IS NOT NULL THEN
        RETURN;
    END IF;

    FOR place IN 0 .. jsonb_array_length(entries) - 1 LOOP
        entry := entries -> place;
        label := 'entries[' || place || ']';
        problem := ledger_private.fields_problem(entry, label, label || '.', '{account}',
                                                 '{debit, credit, if_version, min_balance_after, max_balance_after}');
        EXIT WHEN problem IS NOT NULL;
        debit := ledger_private.json_number(entry -> 'debit');
        credit := ledger_private.json_number(entry -> 'credit');
        if_version := ledger_private.json_number(entry -> 'if_version');
        at_least := ledger_private.json_number(entry -> 'min_balance_after');
        at_most := ledger_private.json_number(entry -> 'max_balance_after');
        problem := CASE
            WHEN entry ->> 'account' IS NULL THEN ledger_private.invalid(label || '.account', 'is required')
            WHEN num_nonnulls(debit, credit) <> 1 THEN ledger_private.invalid(label, 'must have either debit or credit')
            WHEN if_version NOT BETWEEN 0 AND 9e18 OR if_version <> trunc(if_version)
                THEN ledger_private.invalid(label || '.if_version', 'must be a version: 0, 1, 2 and so on')
            WHEN debit IS NOT NULL THEN ledger_private.amount_problem(debit, label || '.debit')
            ELSE ledger_private.amount_problem(credit, label || '.credit')
        END;
        IF num_nonnulls(if_version, at_least, at_most) > 0 THEN
            problem := coalesce(problem, ledger_private.figure_problem(at_least, label || '.min_balance_after'),
                                ledger_private.figure_problem(at_most, label || '.max_balance_after'));
            conditions := coalesce(conditions, '[]') || jsonb_strip_nulls(jsonb_build_object(
                'ordinal', place + 1, 'if_version', trunc(if_version),
                'min_balance_after', trunc(at_least), 'max_balance_after', trunc(at_most)));
        END IF;
        EXIT WHEN problem IS NOT NULL;
        legs := array_append(legs, (entry ->> 'account', trunc(coalesce(debit, -credit)), if_version, at_least, at_most)
                                   ::ledger_private.leg);
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION ledger_private.transfer_posting(
    key text, debit text, credit text, amount numeric, description text, reference text, effective_at timestamptz, metadata jsonb
) RETURNS ledger_private.posting LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (key, 'post', ledger_private.transfer_legs(debit, credit, amount), true,
            description, reference, effective_at, metadata, NULL, NULL, NULL, NULL,
            coalesce(ledger_private.key_problem(key), ledger_private.pair_problem(debit, credit),
                     ledger_private.amount_problem(amount),
                     ledger_private.notes_problem(description, reference, effective_at, metadata)))::ledger_private.posting;
END $$;

CREATE OR REPLACE FUNCTION ledger_private.entries_posting(
    key text, entries jsonb, description text, reference text, effective_at timestamptz, metadata jsonb
) RETURNS ledger_private.posting LANGUAGE plpgsql STABLE AS $$
DECLARE
    parsed constant record := ledger_private.parse_entries(entries);
BEGIN
    RETURN (key, 'post', parsed.legs, false, description, reference, effective_at, metadata, NULL, NULL,
            CASE WHEN parsed.conditions IS NOT NULL THEN jsonb_build_object('conditions', parsed.conditions) END, NULL,
            coalesce(ledger_private.key_problem(key), parsed.problem,
                     ledger_private.notes_problem(description, reference, effective_at, metadata)))::ledger_private.posting;
END $$;

CREATE OR REPLACE FUNCTION ledger_private.item_posting(item jsonb) RETURNS ledger_private.posting
LANGUAGE plpgsql STABLE AS $$
DECLARE
    has_entries constant boolean := item -> 'entries' IS NOT NULL;
    effective_at constant timestamptz := ledger_private.json_time(item ->> 'effective_at');
    posting ledger_private.posting;
    problem jsonb := CASE WHEN has_entries
        THEN ledger_private.fields_problem(item, 'item', '', '{key, description, reference, effective_at}', '{}',
                                           '{entries, metadata}')
        ELSE ledger_private.fields_problem(item, 'item', '', '{key, debit, credit, description, reference, effective_at}',
                                           '{amount}', '{metadata}') END;
BEGIN
    IF problem IS NULL AND effective_at IS NULL AND item ->> 'effective_at' IS NOT NULL THEN
        problem := ledger_private.invalid('effective_at', 'must be an ISO 8601 date, or a time with its offset');
    END IF;
    IF problem IS NOT NULL THEN
        posting.problem := problem;
        RETURN posting;
    END IF;
    RETURN CASE WHEN has_entries
        THEN ledger_private.entries_posting(item ->> 'key', item -> 'entries', item ->> 'description', item ->> 'reference',
                                            effective_at, nullif(item -> 'metadata', 'null'))
        ELSE ledger_private.transfer_posting(item ->> 'key', item ->> 'debit', item ->> 'credit',
                                             ledger_private.json_number(item -> 'amount'), item ->> 'description',
                                             item ->> 'reference', effective_at, nullif(item -> 'metadata', 'null')) END;
END $$;
