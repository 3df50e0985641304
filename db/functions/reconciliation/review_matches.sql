-- What a person does with matches. Each act is a journal record with its actor and reason.

CREATE OR REPLACE FUNCTION ledger.get_match(match_id bigint) RETURNS ledger.matches
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    result ledger.matches;
BEGIN
    SELECT * INTO result FROM ledger.matches m WHERE m.id = match_id;
    IF NOT FOUND THEN
        PERFORM ledger_private.refuse('not_found', concat('there is no match ', match_id), jsonb_build_object('match_id', match_id));
    END IF;
    RETURN result;
END $$;
COMMENT ON FUNCTION ledger.get_match IS 'One match or proposal, or not_found.';
GRANT EXECUTE ON FUNCTION ledger.get_match TO ledger_reader;

-- Moves a match from one status to another, and its items with it.
CREATE OR REPLACE FUNCTION ledger_private.decide_match(match_id bigint, reason text, action text, was text, becomes text)
RETURNS ledger.matches LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    source ledger_private.sources;
    match ledger.matches;
    act_id bigint;
BEGIN
    PERFORM ledger_private.require_reason(reason);
    source := ledger_private.lock_source((ledger.get_match(match_id)).source);
    match := ledger.get_match(match_id);
    IF match.status <> was THEN
        PERFORM ledger_private.refuse('invalid_state', format('match %s is %s, not %s', match_id, match.status, was),
                                      jsonb_build_object('match_id', match_id, 'status', match.status));
    END IF;
    act_id := ledger_private.record_for_source(source, action, reason, jsonb_build_object(
        'match_id', match_id, 'line_ids', match.line_ids, 'transaction_ids', match.transaction_ids));
    UPDATE ledger_private.matches m SET status = becomes, decided_by = act_id WHERE m.id = match_id;
    UPDATE ledger_private.items i
    SET proposal_id = NULL, match_id = CASE WHEN becomes = 'matched' THEN match.id END,
        refused = CASE WHEN becomes = 'matched' THEN i.refused ELSE i.refused || match.id END
    WHERE i.id = ANY (match.item_ids);
    IF becomes <> 'matched' THEN
        PERFORM ledger_private.rebase_lines(source, match.item_ids);
        UPDATE ledger_private.discrepancies d SET status = 'resolved', resolution = 'superseded', decided_by = act_id
        WHERE d.match_id = match.id AND d.status <> 'resolved';
        PERFORM ledger_private.flag_discrepancies(source, act_id);
    END IF;
    RETURN ledger.get_match(match_id);
END $$;

CREATE OR REPLACE FUNCTION ledger.approve_match(match_id bigint, reason text) RETURNS ledger.matches
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT * FROM ledger_private.decide_match(match_id, reason, 'approved', 'proposed', 'matched')
$$;
COMMENT ON FUNCTION ledger.approve_match IS 'Makes a proposal a match.';

CREATE OR REPLACE FUNCTION ledger.reject_match(match_id bigint, reason text) RETURNS ledger.matches
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT * FROM ledger_private.decide_match(match_id, reason, 'rejected', 'proposed', 'rejected')
$$;
COMMENT ON FUNCTION ledger.reject_match IS 'Turns down a proposal. No run pairs its items with each other again.';

CREATE OR REPLACE FUNCTION ledger.undo_match(match_id bigint, reason text) RETURNS ledger.matches
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT * FROM ledger_private.decide_match(match_id, reason, 'undone', 'matched', 'undone')
$$;
COMMENT ON FUNCTION ledger.undo_match IS 'Frees the items of a match. No run pairs them with each other again.';

-- Matches these items on a person's word, overtaking any proposal they are in. Returns the match's id.
CREATE OR REPLACE FUNCTION ledger_private.match_items(
    source ledger_private.sources, item_ids bigint[], rule text, action text, reason text, accept_difference boolean, facts jsonb
) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    new_id constant bigint := nextval('ledger_private.matches_id_seq');
    taken ledger_private.items;
    total record;
    act_id bigint;
BEGIN
    SELECT * INTO taken FROM ledger_private.items i WHERE i.id = ANY (item_ids) AND (i.match_id IS NOT NULL OR i.ignored) LIMIT 1;
    IF FOUND THEN
        PERFORM ledger_private.refuse('invalid_state',
            concat(coalesce('transaction ' || taken.transaction_id, 'line ' || taken.id),
                   coalesce(' is already in match ' || taken.match_id, ' is ignored; reopen its discrepancy first')),
            jsonb_build_object('match_id', taken.match_id));
    END IF;
    SELECT coalesce(sum(i.amount) FILTER (WHERE i.external), 0) AS external_amount,
           coalesce(sum(i.amount) FILTER (WHERE NOT i.external), 0) AS ledger_amount,
           coalesce(array_agg(i.id ORDER BY i.id) FILTER (WHERE i.external), '{}') AS line_ids,
           coalesce(array_agg(i.transaction_id ORDER BY i.id) FILTER (WHERE NOT i.external), '{}') AS transaction_ids
    INTO total FROM ledger_private.items i WHERE i.id = ANY (item_ids);
    IF total.external_amount <> total.ledger_amount AND NOT accept_difference THEN
        PERFORM ledger_private.refuse('unbalanced',
            format('the lines come to %s and the transactions to %s; post an adjustment or accept the difference',
                   total.external_amount, total.ledger_amount), to_jsonb(total));
    END IF;

    act_id := ledger_private.record_for_source(source, action, reason,
                                               facts || to_jsonb(total) || jsonb_build_object('match_id', new_id));
    PERFORM ledger_private.withdraw_proposals(source.id, array_agg(i.proposal_id), act_id)
    FROM ledger_private.items i WHERE i.id = ANY (item_ids) AND i.proposal_id IS NOT NULL;
    INSERT INTO ledger_private.matches
    VALUES (new_id, source.id, act_id, act_id, rule, 'matched', item_ids, total.external_amount, total.ledger_amount);
    UPDATE ledger_private.items i SET match_id = new_id WHERE i.id = ANY (item_ids);
    PERFORM ledger_private.flag_discrepancies(source, act_id);
    RETURN new_id;
END $$;

CREATE OR REPLACE FUNCTION ledger.match_by_hand(
    source text, line_ids bigint[], transaction_ids bigint[], reason text, accept_difference boolean = false
) RETURNS ledger.matches LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    target ledger_private.sources;
    item_ids bigint[];
    stray record;
    match_id bigint;
BEGIN
    PERFORM ledger_private.require_reason(reason);
    PERFORM ledger_private.require(accept_difference IS NOT NULL, 'accept_difference', 'must be true or false');
    IF coalesce(cardinality(line_ids), 0) + coalesce(cardinality(transaction_ids), 0) > 10000 THEN
        PERFORM ledger_private.refuse('too_large', 'a match by hand takes at most 10,000 lines and transactions');
    END IF;
    target := ledger_private.lock_source(source);
    SELECT l.id INTO stray FROM unnest(line_ids) AS l (id)
    WHERE (SELECT i.source_id = target.id AND i.external FROM ledger_private.items i WHERE i.id = l.id) IS NOT TRUE LIMIT 1;
    IF FOUND THEN
        PERFORM ledger_private.refuse('not_found', format('source %s has no line %s to match', ledger_private.quoted(source), stray.id),
                                      jsonb_build_object('line_id', stray.id));
    END IF;
    item_ids := ARRAY(SELECT DISTINCT l.id FROM unnest(line_ids) AS l (id) ORDER BY 1)
             || ARRAY(SELECT DISTINCT ledger_private.movement_item(target, t.id) FROM unnest(transaction_ids) AS t (id) ORDER BY 1);
    PERFORM ledger_private.require(cardinality(item_ids) >= 2, 'line_ids', 'and transaction_ids must name at least two items');
    match_id := ledger_private.match_items(target, item_ids, 'manual', 'matched', reason, accept_difference, '{}');
    RETURN ledger.get_match(match_id);
END $$;
COMMENT ON FUNCTION ledger.match_by_hand IS
    'Matches any lines with any transactions. Their totals must agree, unless the difference is accepted.';
GRANT EXECUTE ON FUNCTION ledger.approve_match, ledger.reject_match, ledger.undo_match, ledger.match_by_hand TO ledger_finance;
