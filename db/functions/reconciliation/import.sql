-- A decimal in major units, as minor units. A figure finer than the currency keeps its fraction.
CREATE OR REPLACE FUNCTION ledger_private.statement_amount(value text, scale integer, field text) RETURNS numeric
LANGUAGE plpgsql STRICT AS $$
BEGIN
    IF value !~ '^-?[0-9]+(?:\.[0-9]+)?$' OR length(value) > 80 THEN
        PERFORM ledger_private.raise_problem(ledger_private.invalid(field, 'must be a decimal number such as -12.50'));
    ELSIF abs(value::numeric) >= ('1e' || 38 - scale)::numeric THEN
        PERFORM ledger_private.raise_problem(ledger_private.invalid(field, 'must have at most 38 digits'));
    END IF;
    RETURN trim_scale((value || 'e' || scale)::numeric);
END $$;

CREATE OR REPLACE FUNCTION ledger_private.parse_lines(lines jsonb, time_zone text, currency text, scale integer)
RETURNS SETOF ledger_private.parsed_line LANGUAGE plpgsql AS $$
DECLARE
    texts constant text[] := '{date, time, currency, reference, description, bank_id, kind, raw, fingerprint}'::text[];
    fields constant text[] := texts || '{amount, gross, fee, other_references, needs_review, occurrence}'::text[];
    other_references text[];
    problem jsonb;
    line jsonb;
    label text;
    booked_at timestamptz;
    booked_on date;
    place integer := 0;
BEGIN
    FOR line IN SELECT jsonb_array_elements(lines) LOOP
        label := 'lines[' || place || ']';
        IF jsonb_typeof(line) <> 'object' OR line - fields <> '{}' THEN
            PERFORM ledger_private.raise_problem(ledger_private.fields_problem(line, label, label || '.', texts, '{}', fields));
        ELSIF line ->> 'currency' <> currency THEN
            PERFORM ledger_private.refuse('currency_mismatch',
                format('%s is in %s and the source is in %s', label, ledger_private.quoted(line ->> 'currency'), currency),
                jsonb_build_object('field', label || '.currency'));
        END IF;
        booked_at := CASE WHEN line ->> 'time' ~ '^\d{4}-\d\d-\d\d[T ][0-9:.]+$'
                          THEN ledger_private.json_time((line ->> 'time') || 'Z') AT TIME ZONE 'UTC' AT TIME ZONE time_zone
                          WHEN length(line ->> 'time') > 10 THEN ledger_private.json_time(line ->> 'time') END;
        booked_on := CASE WHEN line ->> 'date' IS NULL THEN booked_at AT TIME ZONE time_zone
                          WHEN length(line ->> 'date') = 10 THEN ledger_private.json_time(line ->> 'date') AT TIME ZONE 'UTC' END;
        problem := CASE
            WHEN line ->> 'amount' IS NULL THEN ledger_private.invalid(label || '.amount', 'is required')
            WHEN line ->> 'time' IS NOT NULL AND (booked_at BETWEEN '0002-01-01 00:00+00' AND '9999-01-01 00:00+00') IS NOT TRUE
                THEN ledger_private.invalid(label || '.time', 'must be an ISO 8601 time')
            WHEN (booked_on BETWEEN '0002-01-01' AND '9998-12-31') IS NOT TRUE
                THEN ledger_private.invalid(label || '.date', 'must be a date such as 2026-03-31')
            WHEN jsonb_typeof(line -> 'other_references') NOT IN ('array', 'null')
                THEN ledger_private.invalid(label || '.other_references', 'must be an array of strings')
            WHEN jsonb_typeof(line -> 'needs_review') NOT IN ('boolean', 'null')
                THEN ledger_private.invalid(label || '.needs_review', 'must be true or false')
            WHEN line ->> 'occurrence' !~ '^[1-9][0-9]{0,8}$'
                THEN ledger_private.invalid(label || '.occurrence', 'must be 1 or more')
            WHEN length(line ->> 'fingerprint') > 255
                THEN ledger_private.invalid(label || '.fingerprint', 'must be at most 255 characters')
        END;
        IF problem IS NOT NULL THEN
            PERFORM ledger_private.raise_problem(problem);
        END IF;
        other_references := '{}'::text[];
        IF line ->> 'other_references' IS NOT NULL THEN
            other_references := ARRAY(SELECT jsonb_array_elements_text(line -> 'other_references'));
        END IF;
        RETURN NEXT (
            booked_at, booked_on, line ->> 'occurrence', coalesce(line -> 'needs_review' = 'true', false),
            coalesce(line ->> 'fingerprint', encode(sha256(ledger_private.utf8((line - '{raw, occurrence}'::text[])::text)), 'hex')),
            ledger_private.statement_amount(line ->> 'amount', scale, label || '.amount'),
            ledger_private.statement_amount(line ->> 'gross', scale, label || '.gross'),
            ledger_private.statement_amount(line ->> 'fee', scale, label || '.fee'),
            nullif(line ->> 'reference', ''), other_references,
            nullif(line ->> 'description', ''), nullif(line ->> 'bank_id', ''), nullif(line ->> 'kind', ''), line ->> 'raw'
        )::ledger_private.parsed_line;
        place := place + 1;
    END LOOP;
END $$;

-- Stores the lines that are new, and returns how many. A line of zero moves nothing, so it gets no item.
CREATE OR REPLACE FUNCTION ledger_private.store_lines(
    source ledger_private.sources, import_id bigint, parsed ledger_private.parsed_line[]
) RETURNS integer LANGUAGE plpgsql AS $$
DECLARE
    added integer;
BEGIN
    WITH stored AS (
        INSERT INTO ledger_private.statement_lines AS l (source_id, import_id, booked_at, booked_on, occurrence, needs_review,
            fingerprint, amount, gross, fee, reference, other_references, description, bank_id, kind, raw)
        SELECT source.id, store_lines.import_id, p.booked_at, p.booked_on,
               coalesce(p.occurrence, row_number() OVER (PARTITION BY p.fingerprint COLLATE "C" ORDER BY p.ordinality)),
               p.needs_review, p.fingerprint, p.amount, p.gross, p.fee, p.reference, p.other_references, p.description,
               p.bank_id, p.kind, p.raw
        FROM unnest(parsed) WITH ORDINALITY p ORDER BY p.ordinality
        ON CONFLICT (source_id, fingerprint, occurrence) DO NOTHING
        RETURNING l.id, l.booked_at, l.booked_on, l.needs_review, l.fingerprint, l.amount, l.reference, l.other_references,
                  ledger_private.compared_amount(source.basis, l.amount, l.gross) AS compared
    ), itemised AS (
        INSERT INTO ledger_private.items (id, source_id, at, day, external, timed, needs_review, amount, fee, refs, likeness)
        SELECT s.id, source.id, coalesce(s.booked_at, (s.booked_on + time '12:00') AT TIME ZONE source.time_zone), s.booked_on,
               true, s.booked_at IS NOT NULL, s.needs_review, s.compared, s.compared - s.amount,
               ARRAY(SELECT r.ref FROM (SELECT ledger_private.comparable_reference(given) AS ref, place
                                        FROM unnest(s.reference || s.other_references) WITH ORDINALITY AS g (given, place)) r
                     WHERE r.ref IS NOT NULL GROUP BY r.ref ORDER BY min(r.place)),
               ledger_private.likeness(source.id, s.compared, s.reference, s.fingerprint, s.booked_on)
        FROM stored s WHERE s.compared <> 0 OR s.needs_review)
    SELECT count(*) INTO added FROM stored;
    RETURN added;
END $$;

-- Lines are never deleted, so a source keeps to the first account that a statement names. Case and spaces do not count.
CREATE OR REPLACE FUNCTION ledger_private.keep_to_account(source ledger_private.sources, account text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF source.external_account IS NULL THEN
        PERFORM ledger.update_source(source.name, 'Named by a statement', external_account => account);
    ELSE
        PERFORM ledger_private.require(
            upper(regexp_replace(account, '\s', '', 'g')) = upper(regexp_replace(source.external_account, '\s', '', 'g')),
            'external_account', 'is not the source''s, which is ' || ledger_private.quoted(source.external_account));
    END IF;
END $$;

CREATE OR REPLACE FUNCTION ledger.import_statement(
    source text, lines jsonb, name text = NULL, format text = NULL, digest text = NULL,
    covers_from timestamptz = NULL, covers_until timestamptz = NULL,
    opening_balance numeric = NULL, closing_balance numeric = NULL, closing_date date = NULL, warnings text[] = NULL,
    external_account text = NULL
) RETURNS ledger.import_result LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off
SET work_mem = '64MB' AS $$
#variable_conflict use_variable
DECLARE
    target ledger_private.sources := ledger_private.lock_source(source);
    money ledger_private.currencies;
    parsed ledger_private.parsed_line[];
    span record;
    batch ledger_private.statement_imports;
    earlier_id bigint;
BEGIN
    PERFORM ledger_private.require(jsonb_typeof(lines) = 'array', 'lines', 'must be a JSON array');
    PERFORM ledger_private.require(length(concat(name, format, digest)) <= 1000, 'name', 'is too long');
    PERFORM ledger_private.raise_problem(coalesce(ledger_private.time_problem(covers_from, 'covers_from'),
                                                  ledger_private.time_problem(covers_until, 'covers_until')));
    PERFORM ledger_private.require((covers_until < covers_from) IS NOT TRUE, 'covers_until', 'must not be before covers_from');
    PERFORM ledger_private.require_day(closing_date, 'closing_date');
    IF external_account <> '' THEN
        PERFORM ledger_private.keep_to_account(target, external_account);
    END IF;
    SELECT c.* INTO money FROM ledger_private.accounts a JOIN ledger_private.currencies c ON c.code = a.currency
    WHERE a.id = target.account_id;
    parsed := ARRAY(SELECT p FROM ledger_private.parse_lines(lines, target.time_zone, money.code, money.scale) p);
    SELECT min(p.booked_on) AS first_day, max(p.booked_on) AS last_day, min(p.booked_at) AS first_time,
           count(*) FILTER (WHERE p.amount <> trunc(p.amount)) AS too_fine
    INTO span FROM unnest(parsed) p;

    batch := (nextval('ledger_private.journal_ids'), target.id, name, format, digest, cardinality(parsed), 0,
        least(coalesce(covers_from, ledger_private.day_start(span.first_day, target.time_zone)), span.first_time),
        coalesce(covers_until, ledger_private.day_start(greatest(span.last_day, closing_date) + 1, target.time_zone)),
        ledger_private.statement_amount(opening_balance::text, money.scale, 'opening_balance'),
        ledger_private.statement_amount(closing_balance::text, money.scale, 'closing_balance'),
        CASE WHEN closing_balance IS NOT NULL THEN coalesce(closing_date, span.last_day) END,
        array_remove(coalesce(warnings, '{}') || CASE WHEN span.too_fine > 0 THEN pg_catalog.format(
            'Amounts finer than %s allows, on %s of the lines, are kept exactly and cannot match by themselves.',
            money.code, span.too_fine) END, NULL))::ledger_private.statement_imports;
    batch.added := ledger_private.store_lines(target, batch.id, parsed);

    SELECT i.id INTO earlier_id FROM ledger_private.statement_imports i
    WHERE batch.added = 0 AND i.source_id = target.id
      AND (i.digest, i.covers_from, i.covers_until, i.closing_balance, i.closing_date)
          IS NOT DISTINCT FROM (batch.digest, batch.covers_from, batch.covers_until, batch.closing_balance, batch.closing_date)
    ORDER BY i.id LIMIT 1;
    IF NOT FOUND THEN
        INSERT INTO ledger_private.statement_imports SELECT batch.*;
        UPDATE ledger_private.sources s
        SET covered_from = least(s.covered_from, batch.covers_from), covered_until = greatest(s.covered_until, batch.covers_until)
        WHERE s.id = target.id;
        PERFORM ledger_private.record_for_source(target, 'imported', NULL, jsonb_build_object(
            'name', name, 'digest', digest, 'lines', batch.lines, 'added', batch.added,
            'opening_balance', batch.opening_balance, 'closing_balance', batch.closing_balance), batch.id);
    END IF;
    RETURN (coalesce(earlier_id, batch.id), source, batch.lines, batch.added, batch.warnings)::ledger.import_result;
END $$;
COMMENT ON FUNCTION ledger.import_statement IS
    'Stores a statement''s lines, all or none, and none twice: [{"date": "2026-03-02", "amount": "-12.50", "reference": "A1"}].'
    ' Its amounts and balances are in major units, as the bank states them.';
GRANT EXECUTE ON FUNCTION ledger.import_statement TO ledger_finance, ledger_worker;
