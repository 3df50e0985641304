-- A dry run makes the real call in a subtransaction, looks at what it did, and rolls it back. Its account locks go with it.

-- The query that calls a keyed public function with the fields of $1, one JSON object a row. Only names and types from
-- the catalog reach its text.
CREATE OR REPLACE FUNCTION ledger_private.keyed_call(operation text, arguments jsonb) RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
    target pg_catalog.pg_proc;
    names text[];
    columns text;
    passed text;
BEGIN
    SELECT * INTO target FROM pg_catalog.pg_proc p
    WHERE p.pronamespace = 'ledger'::regnamespace AND p.proname::text = operation AND p.proowner = 'ledger_owner'::regrole
      AND (p.proargnames[1] = 'key' OR p.proname = 'post_batch');
    PERFORM ledger_private.require(FOUND, 'operation', 'must name post_batch or a ledger function that takes a key');
    -- The call runs as the owner, so PostgreSQL would not check this itself.
    IF NOT has_function_privilege(coalesce(nullif(current_setting('role'), 'none')::name, session_user),
                                  target.oid, 'EXECUTE') THEN
        PERFORM ledger_private.refuse('permission_denied', format('this role may not call ledger.%s', operation));
    END IF;

    names := target.proargnames[:target.pronargs];
    PERFORM ledger_private.raise_problem(
        ledger_private.fields_problem(coalesce(arguments, 'null'), 'arguments', '', '{}', '{}', names));
    PERFORM ledger_private.require(arguments ? name, name, 'is required')
    FROM unnest(names[:target.pronargs - target.pronargdefaults]) AS name;
    SELECT string_agg(format('%I %s', a.name, format_type(a.type, NULL)), ', '),
           string_agg(format('%1$I => given.%1$I', a.name), ', ')
    INTO columns, passed
    FROM unnest(names, target.proargtypes::oid[]) AS a (name, type) WHERE arguments ? a.name;

    BEGIN
        EXECUTE format('SELECT given FROM jsonb_to_record($1) AS given (%s)', columns) USING arguments;
    EXCEPTION WHEN data_exception THEN
        PERFORM ledger_private.raise_problem(
            ledger_private.invalid('arguments', 'has a value of the wrong type: ' || ledger_private.quoted(SQLERRM)));
    END;
    RETURN format(
        'SELECT coalesce(jsonb_agg(to_jsonb(answer)), ''[]'') FROM jsonb_to_record($1) AS given (%s), ledger.%I(%s) answer',
        columns, operation, passed);
END $$;

CREATE OR REPLACE FUNCTION ledger.dry_run(operation text, arguments jsonb) RETURNS ledger.dry_run_result
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    call constant text := ledger_private.keyed_call(operation, arguments);
    answers jsonb;
    written bigint[];
    touched text[];
    outcome ledger.dry_run_result;
BEGIN
    BEGIN
        EXECUTE call INTO answers USING arguments;
        written := ARRAY(
            SELECT (a ->> 'id')::bigint FROM jsonb_array_elements(answers) a
            WHERE operation = 'post_batch' AND a -> 'replayed' = 'false'
            UNION ALL
            -- An escrow or a payment keys its record, and posts beside it on the same subject.
            SELECT unnest(j.id || ARRAY(SELECT s.id FROM ledger_private.journal s
                                        WHERE s.subject = j.subject AND s.xmin = j.xmin AND s.id <> j.id))
            FROM ledger_private.journal j
            WHERE j.key = arguments ->> 'key' AND NOT answers @> '[{"replayed": true}]');
        SELECT coalesce(jsonb_agg(jsonb_build_object('account', e.account, 'side', e.side,
                                                     'amount', e.amount, 'currency', e.currency)
                                  ORDER BY e.transaction_id, e.ordinal), '[]'), array_agg(DISTINCT e.account)
        INTO outcome.entries, touched FROM ledger_private.show_entries(written) e;
        touched := touched || ARRAY[arguments ->> 'debit', arguments ->> 'credit',
                                    answers -> 0 ->> 'debit', answers -> 0 ->> 'credit'];
        SELECT coalesce(jsonb_agg(to_jsonb(ledger.balance(a.name)) ORDER BY a.name), '[]') INTO outcome.balances
        FROM ledger_private.readable_accounts a WHERE a.name = ANY (touched);

        -- An id that is about to be rolled back would name nothing.
        SELECT coalesce(jsonb_agg(CASE WHEN (a ->> 'id')::bigint = ANY (written) THEN a || '{"id": null}' ELSE a END), '[]')
        INTO answers FROM jsonb_array_elements(answers) a;
        outcome.result := CASE WHEN operation = 'post_batch' THEN answers ELSE answers -> 0 END;
        RAISE SQLSTATE 'TSDRY';
    EXCEPTION WHEN SQLSTATE 'TSDRY' THEN
        RETURN outcome;
    END;
END $$;
COMMENT ON FUNCTION ledger.dry_run IS
    'Makes a keyed call with JSON arguments and undoes it. Returns its result, entries and balances, or raises its error.';
GRANT EXECUTE ON FUNCTION ledger.dry_run TO ledger_writer, ledger_finance;
