-- What a person does with discrepancies. Each act is a journal record with its actor and reason.

CREATE OR REPLACE FUNCTION ledger.get_discrepancy(discrepancy_id bigint) RETURNS ledger.discrepancies
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    result ledger.discrepancies;
BEGIN
    SELECT * INTO result FROM ledger.discrepancies d WHERE d.id = discrepancy_id;
    IF NOT FOUND THEN
        PERFORM ledger_private.refuse('not_found', concat('there is no discrepancy ', discrepancy_id),
                                      jsonb_build_object('discrepancy_id', discrepancy_id));
    END IF;
    RETURN result;
END $$;
COMMENT ON FUNCTION ledger.get_discrepancy IS 'One discrepancy, or not_found.';

CREATE OR REPLACE FUNCTION ledger.suggest_matches(discrepancy_id bigint, max_rows integer = 5) RETURNS SETOF ledger.suggestion
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    discrepancy constant ledger.discrepancies := ledger.get_discrepancy(discrepancy_id);
    source constant ledger_private.sources := ledger_private.find_source(discrepancy.source);
    own_refs constant text[] := ARRAY(SELECT unnest(i.refs) FROM ledger_private.items i WHERE i.id = ANY (discrepancy.item_ids));
    words constant text := upper(discrepancy.description COLLATE "C");
BEGIN
    PERFORM ledger_private.require_page_size(max_rows);
    IF discrepancy.status NOT IN ('open', 'investigating') OR discrepancy.difference = 0 THEN
        RETURN;
    END IF;
    RETURN QUERY
    WITH candidate AS (
        SELECT i.id, i.amount, greatest(i.at - discrepancy.at, discrepancy.at - i.at) AS apart,
               discrepancy.difference + CASE WHEN i.external THEN i.amount ELSE -i.amount END AS left_over,
               i.refs && own_refs OR (length(i.refs[1]) >= 4 AND strpos(words, i.refs[1]) > 0) IS TRUE AS named
        FROM ledger_private.open_items(source.id) i
        WHERE i.id <> ALL (discrepancy.item_ids) AND i.at BETWEEN discrepancy.at - interval '45 days' AND discrepancy.at + interval '45 days'
          AND CASE WHEN i.external THEN discrepancy.transaction_ids ELSE discrepancy.line_ids END <> '{}'
    ), best AS MATERIALIZED (
        SELECT c.*, row_number() OVER (ORDER BY c.left_over = 0 DESC, c.named DESC, abs(c.left_over), c.apart, c.id) AS rank
        FROM candidate c WHERE c.named OR abs(c.left_over) * 10 <= abs(discrepancy.difference)
        ORDER BY rank LIMIT max_rows)
    SELECT i.side, i.line_id, i.transaction_id, i.at, i.date, i.amount, i.currency COLLATE "default", i.reference COLLATE "default",
           i.description, b.left_over,
           CASE WHEN b.left_over = 0 AND b.named THEN 'same amount and reference' WHEN b.left_over = 0 THEN 'same amount'
                WHEN b.named THEN 'same reference' ELSE 'similar amount' END
    FROM best b JOIN ledger.reconciliation_items i ON i.id = b.id ORDER BY b.rank;
END $$;
COMMENT ON FUNCTION ledger.suggest_matches IS
    'Unmatched items that might settle a discrepancy, best first, each with the difference that would remain.';
GRANT EXECUTE ON FUNCTION ledger.get_discrepancy, ledger.suggest_matches TO ledger_reader;

-- Call it with the source locked.
CREATE OR REPLACE FUNCTION ledger_private.discrepancy_in(discrepancy_id bigint, statuses text[]) RETURNS ledger.discrepancies
LANGUAGE plpgsql AS $$
DECLARE
    discrepancy constant ledger.discrepancies := ledger.get_discrepancy(discrepancy_id);
BEGIN
    IF discrepancy.status <> ALL (statuses) THEN
        PERFORM ledger_private.refuse('invalid_state', format('discrepancy %s is %s', discrepancy_id, discrepancy.status),
                                      jsonb_build_object('discrepancy_id', discrepancy_id, 'status', discrepancy.status));
    END IF;
    RETURN discrepancy;
END $$;

CREATE OR REPLACE FUNCTION ledger_private.mark_discrepancy(discrepancy_id bigint, reason text, action text, was text[], becomes text)
RETURNS ledger.discrepancies LANGUAGE plpgsql AS $$
DECLARE
    source ledger_private.sources;
    discrepancy ledger.discrepancies;
    act_id bigint;
BEGIN
    PERFORM ledger_private.require_reason(reason);
    source := ledger_private.lock_source((ledger.get_discrepancy(discrepancy_id)).source);
    discrepancy := ledger_private.discrepancy_in(discrepancy_id, was);
    IF becomes = 'resolved' AND discrepancy.kind <> 'timing_mismatch' THEN
        PERFORM ledger_private.refuse('invalid_state',
            format('discrepancy %s is about money: match it, post a transaction for it, or ignore it', discrepancy_id),
            jsonb_build_object('discrepancy_id', discrepancy_id, 'kind', discrepancy.kind));
    END IF;
    act_id := ledger_private.record_for_source(source, action, reason, jsonb_build_object('discrepancy_id', discrepancy_id));
    UPDATE ledger_private.discrepancies d
    SET status = becomes, decided_by = act_id, resolution = CASE becomes WHEN 'resolved' THEN 'accepted' END
    WHERE d.id = discrepancy_id;
    UPDATE ledger_private.items i SET ignored = (becomes = 'ignored')
    WHERE i.id = ANY (discrepancy.item_ids) AND discrepancy.kind <> 'timing_mismatch';
    PERFORM ledger_private.rebase_lines(source, discrepancy.item_ids);
    RETURN ledger.get_discrepancy(discrepancy_id);
END $$;

CREATE OR REPLACE FUNCTION ledger.investigate_discrepancy(discrepancy_id bigint, reason text) RETURNS ledger.discrepancies
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT * FROM ledger_private.mark_discrepancy(discrepancy_id, reason, 'investigating', '{open, investigating}', 'investigating')
$$;
COMMENT ON FUNCTION ledger.investigate_discrepancy IS 'Marks a discrepancy as being looked into. Call it again to add a note.';

CREATE OR REPLACE FUNCTION ledger.ignore_discrepancy(discrepancy_id bigint, reason text) RETURNS ledger.discrepancies
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT * FROM ledger_private.mark_discrepancy(discrepancy_id, reason, 'ignored', '{open, investigating}', 'ignored')
$$;
COMMENT ON FUNCTION ledger.ignore_discrepancy IS 'Sets a discrepancy aside. Its items leave matching but still explain the balance.';

CREATE OR REPLACE FUNCTION ledger.reopen_discrepancy(discrepancy_id bigint, reason text) RETURNS ledger.discrepancies
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT * FROM ledger_private.mark_discrepancy(discrepancy_id, reason, 'reopened', '{ignored, investigating}', 'open')
$$;
COMMENT ON FUNCTION ledger.reopen_discrepancy IS 'Puts an ignored or investigated discrepancy back in the queue.';

CREATE OR REPLACE FUNCTION ledger.resolve_discrepancy(discrepancy_id bigint, reason text) RETURNS ledger.discrepancies
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT * FROM ledger_private.mark_discrepancy(discrepancy_id, reason, 'accepted', '{open, investigating}', 'resolved')
$$;
COMMENT ON FUNCTION ledger.resolve_discrepancy IS 'Accepts a timing mismatch: the match stands.';

-- Posts a discrepancy's difference between the source's account and another, and matches the lot. The amount is never the
-- caller's to choose, which is why ledger_finance may do this though it may not post.
CREATE OR REPLACE FUNCTION ledger_private.post_difference(
    key text, action text, discrepancy_id bigint, account text, fee_account text, reason text, effective_at timestamptz
) RETURNS ledger.receipt LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    request constant jsonb := jsonb_strip_nulls(jsonb_build_object(
        'action', action, 'discrepancy_id', discrepancy_id, 'account', account, 'fee_account', fee_account, 'reason', reason,
        'effective_at', ledger_private.utc(effective_at)));
    source ledger_private.sources;
    own_account text;
    discrepancy ledger.discrepancies;
    earlier ledger_private.journal;
    amount numeric;
    fee numeric := 0;
    receipt ledger.receipt;
BEGIN
    PERFORM ledger_private.raise_problem(coalesce(ledger_private.key_problem(key), ledger_private.time_problem(effective_at, 'effective_at')));
    PERFORM ledger_private.require(account IS NOT NULL, 'account', 'is required');
    PERFORM ledger_private.require_reason(reason);
    source := ledger_private.lock_source((ledger.get_discrepancy(discrepancy_id)).source);

    -- The ledger chose the description, the reference and perhaps the time, so a retry is judged by its request alone.
    SELECT * INTO earlier FROM ledger_private.journal j WHERE j.key = key;
    IF FOUND THEN
        PERFORM ledger_private.replay(key, 'adjustment', request, earlier.description, earlier.reference, earlier.effective_at);
        RETURN (earlier.id, earlier.posted_at, true);
    END IF;

    discrepancy := ledger_private.discrepancy_in(discrepancy_id, '{open, investigating}');
    IF discrepancy.external_amount <> (SELECT coalesce(sum(i.amount), 0) FROM ledger_private.items i
                                       WHERE i.id = ANY (discrepancy.item_ids) AND i.external) THEN
        PERFORM ledger_private.refuse('invalid_state',
            format('discrepancy %s was found on another basis; reconcile the source again', discrepancy_id),
            jsonb_build_object('discrepancy_id', discrepancy_id, 'kind', discrepancy.kind));
    END IF;
    amount := round(discrepancy.difference);
    IF amount = 0 OR (action = 'created' AND discrepancy.transaction_ids <> '{}') THEN
        PERFORM ledger_private.refuse('invalid_state',
            format('discrepancy %s has no %s', discrepancy_id, CASE amount WHEN 0 THEN 'difference to post' ELSE 'missing transaction' END),
            jsonb_build_object('discrepancy_id', discrepancy_id, 'kind', discrepancy.kind));
    END IF;
    own_account := (SELECT a.name FROM ledger_private.accounts a WHERE a.id = source.account_id);
    PERFORM ledger_private.require(account <> own_account, 'account', 'must be another account than the source''s');
    PERFORM ledger_private.require(fee_account IS DISTINCT FROM own_account, 'fee_account', 'must be another account than the source''s');
    IF fee_account IS NOT NULL THEN
        SELECT round(coalesce(l.gross, discrepancy.difference)) - amount INTO fee
        FROM ledger_private.statement_lines l WHERE l.id = discrepancy.line_ids[1];
    END IF;

    receipt := ledger_private.post_legs(key, 'adjustment',
        ARRAY(SELECT ledger_private.leg(l.account, l.amount)
              FROM (VALUES (own_account, amount), (fee_account, fee), (account, -amount - fee)) AS l (account, amount)
              WHERE l.amount <> 0),
        request, 'discrepancy:' || discrepancy_id, NULL,
        CASE action WHEN 'created' THEN coalesce(left(discrepancy.description, 2000), reason) ELSE reason END,
        left(discrepancy.reference, 255), coalesce(effective_at, least(discrepancy.at, clock_timestamp())), one_currency => true);
    PERFORM ledger_private.match_items(source, discrepancy.item_ids || ledger_private.movement_item(source, receipt.id),
        'adjustment', action, reason, true, jsonb_build_object('discrepancy_id', discrepancy_id, 'transaction_id', receipt.id));
    UPDATE ledger_private.discrepancies d SET resolution = action WHERE d.id = discrepancy_id;
    RETURN receipt;
END $$;

CREATE OR REPLACE FUNCTION ledger.create_missing_transaction(
    key text, discrepancy_id bigint, account text, reason text, fee_account text = NULL, effective_at timestamptz = NULL
) RETURNS ledger.receipt LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT * FROM ledger_private.post_difference(key, 'created', discrepancy_id, account, fee_account, reason, effective_at)
$$;
COMMENT ON FUNCTION ledger.create_missing_transaction IS
    'Books a line that the ledger lacks against another account, at the line''s time, and matches the two.';

CREATE OR REPLACE FUNCTION ledger.post_adjustment(
    key text, discrepancy_id bigint, account text, reason text, effective_at timestamptz = NULL
) RETURNS ledger.receipt LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT * FROM ledger_private.post_difference(key, 'adjusted', discrepancy_id, account, NULL, reason, effective_at)
$$;
COMMENT ON FUNCTION ledger.post_adjustment IS 'Posts a discrepancy''s difference to another account, and resolves it.';
GRANT EXECUTE ON FUNCTION ledger.investigate_discrepancy, ledger.ignore_discrepancy, ledger.reopen_discrepancy,
    ledger.resolve_discrepancy, ledger.create_missing_transaction, ledger.post_adjustment TO ledger_finance;
