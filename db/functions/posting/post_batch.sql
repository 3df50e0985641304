CREATE OR REPLACE FUNCTION ledger.post_batch(items jsonb, atomic boolean = false) RETURNS SETOF ledger.batch_result
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    postings ledger_private.posting[];
    outcomes ledger_private.outcome[];
    refused ledger_private.outcome;
    violated text;
BEGIN
    PERFORM ledger_private.require(jsonb_typeof(items) = 'array', 'items', 'must be a JSON array');
    PERFORM ledger_private.require(post_batch.atomic IS NOT NULL, 'atomic', 'must be true or false');
    IF jsonb_array_length(items) > 10000 THEN
        PERFORM ledger_private.raise_problem(ledger_private.invalid('items', 'has more than 10,000 items', 'too_large'));
    ELSIF items = '[]' THEN
        RETURN;
    END IF;
    postings := ARRAY(SELECT ledger_private.item_posting(item) FROM jsonb_array_elements(items) AS item);

    -- Each lost race for a key leaves one more key to replay, so this ends.
    WHILE coalesce(cardinality(outcomes), 0) = 0 LOOP
        BEGIN
            outcomes := ARRAY(SELECT o FROM ledger_private.post_all(postings) o);
        EXCEPTION WHEN unique_violation THEN
            GET STACKED DIAGNOSTICS violated = CONSTRAINT_NAME;
            IF violated <> 'journal_key_key' THEN
                RAISE;
            END IF;
        END;
    END LOOP;

    IF post_batch.atomic THEN
        SELECT * INTO refused FROM unnest(outcomes) o WHERE o.problem IS NOT NULL ORDER BY o.item LIMIT 1;
        PERFORM ledger_private.raise_problem(refused.problem || jsonb_build_object(
            'item', refused.item, 'message', format('%s (item %s)', refused.problem ->> 'message', refused.item)));
    END IF;
    RETURN QUERY SELECT o.item, o.id, o.replayed, o.problem ->> 'error', o.problem ->> 'message' FROM unnest(outcomes) o;
END $$;
COMMENT ON FUNCTION ledger.post_batch IS
    'Posts up to 10,000 transfers or transactions in order, with one result each. With atomic, the first refusal raises instead.';
GRANT EXECUTE ON FUNCTION ledger.post_batch TO ledger_writer;
