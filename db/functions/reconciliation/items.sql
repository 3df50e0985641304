-- How statement lines and ledger transactions become the items that matching compares.

-- Banks change a reference's case, and fill the field with a placeholder when there is none.
CREATE OR REPLACE FUNCTION ledger_private.comparable_reference(reference text) RETURNS text
LANGUAGE sql IMMUTABLE AS $$
    SELECT nullif(nullif(nullif(upper(btrim(reference) COLLATE "C"), ''), 'NONREF'), 'NOTPROVIDED')
$$;

-- Copies share an amount and a reference or, lacking one, their words and their day.
CREATE OR REPLACE FUNCTION ledger_private.likeness(source_id bigint, amount numeric, reference text, words text, day date)
RETURNS bytea LANGUAGE sql STABLE AS $$
    SELECT substr(sha256(ledger_private.utf8(source_id::text || ' ' || trim_scale(amount)::text || ' ' || coalesce(
        'r' || ledger_private.comparable_reference(reference), 'w' || (day - date '2000-01-01')::text || ' ' || words))), 1, 16)
$$;

CREATE OR REPLACE FUNCTION ledger_private.compared_amount(basis text, net numeric, gross numeric) RETURNS numeric
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN basis = 'gross' AND gross <> 0 THEN gross ELSE net END
$$;

-- Puts these items on the source's basis. A line that is matched or ignored keeps the amount on which that was decided,
-- so whatever frees it calls this.
CREATE OR REPLACE FUNCTION ledger_private.rebase_lines(source ledger_private.sources, item_ids bigint[]) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    UPDATE ledger_private.items i
    SET (amount, fee, likeness) = (
        SELECT compared, compared - l.amount,
               ledger_private.likeness(source.id, compared, l.reference, l.fingerprint, l.booked_on)
        FROM ledger_private.statement_lines l, ledger_private.compared_amount(source.basis, l.amount, l.gross) AS compared
        WHERE l.id = i.id)
    WHERE i.id = ANY (item_ids) AND i.match_id IS NULL AND i.external AND NOT i.ignored;
END $$;

-- A proposal goes when the amount that it rested on does.
CREATE OR REPLACE FUNCTION ledger_private.apply_basis(source ledger_private.sources, act_id bigint) RETURNS void
LANGUAGE plpgsql SET enable_nestloop = off AS $$
DECLARE
    changed record;
BEGIN
    SELECT array_agg(i.id) AS items, array_agg(i.proposal_id) AS proposals INTO changed
    FROM ledger_private.open_items(source.id) i JOIN ledger_private.statement_lines l ON l.id = i.id
    WHERE i.amount <> ledger_private.compared_amount(source.basis, l.amount, l.gross);
    PERFORM ledger_private.withdraw_proposals(source.id, changed.proposals, act_id);
    PERFORM ledger_private.rebase_lines(source, changed.items);
END $$;

-- Each transaction is looked up by its key, whatever the planner believes about the journal's size.
CREATE OR REPLACE FUNCTION ledger_private.add_movements(
    source ledger_private.sources, transaction_ids bigint[], amounts numeric[]
) RETURNS void LANGUAGE plpgsql SET enable_seqscan = off SET enable_nestloop = on SET jit = off AS $$
BEGIN
    INSERT INTO ledger_private.items (source_id, transaction_id, reverses, at, day, external, timed, amount, refs, likeness)
    SELECT source.id, m.id, j.reverses, j.at, (j.at AT TIME ZONE source.time_zone)::date, false, true, m.amount,
           array_remove(ARRAY[ledger_private.comparable_reference(j.reference)], NULL),
           ledger_private.likeness(source.id, m.amount, j.reference, j.description, (j.at AT TIME ZONE source.time_zone)::date)
    FROM unnest(transaction_ids, amounts) AS m (id, amount)
    CROSS JOIN LATERAL (SELECT t.reverses, coalesce(t.effective_at, t.posted_at) AS at, t.reference, t.description
                        FROM ledger_private.journal t WHERE t.id = m.id OFFSET 0) j
    WHERE m.amount <> 0
    ON CONFLICT (transaction_id, source_id) WHERE transaction_id IS NOT NULL DO NOTHING;
END $$;

-- Takes in what was posted since the last run. Versions are gapless and given in commit order, so none is skipped, as
-- one could be by id or by time. A hot account's entries are seen while they wait, and again when they are chained.
CREATE OR REPLACE FUNCTION ledger_private.pull_movements(source ledger_private.sources) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    -- The first lines may be for transactions of the days before.
    since constant timestamptz := ledger_private.source_start(source)
        - greatest(make_interval(hours => 24 * source.date_window_days), source.proposal_window);
    seen constant bigint := CASE WHEN since >= source.pulled_from THEN source.pulled_version ELSE 0 END;
    pulled record;
BEGIN
    IF since IS NULL THEN
        RETURN;
    END IF;
    SELECT array_agg(m.transaction_id) FILTER (WHERE m.at >= since) AS ids,
           array_agg(m.amount) FILTER (WHERE m.at >= since) AS amounts, max(m.version) AS version
    INTO pulled
    FROM (SELECT e.transaction_id, sum(e.amount) AS amount, max(e.version) AS version,
                 min(coalesce(e.effective_at, e.posted_at)) AS at
          FROM ledger_private.all_entries e
          WHERE e.account_id = source.account_id AND (e.version > seen OR e.version IS NULL)
          GROUP BY e.transaction_id ORDER BY e.transaction_id) m;
    PERFORM ledger_private.add_movements(source, pulled.ids, pulled.amounts);
    UPDATE ledger_private.sources s SET pulled_from = since, pulled_version = coalesce(pulled.version, seen)
    WHERE s.id = source.id;
END $$;

-- The item of a transaction that a person names, which no run may have seen yet.
CREATE OR REPLACE FUNCTION ledger_private.movement_item(source ledger_private.sources, transaction_id bigint) RETURNS bigint
LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    amount constant numeric := (SELECT sum(e.amount) FROM ledger_private.all_entries e
                                WHERE e.transaction_id = transaction_id AND e.account_id = source.account_id);
BEGIN
    IF coalesce(amount, 0) = 0 THEN
        PERFORM ledger_private.refuse('not_found',
            format('no transaction %s moves the account of source %s', transaction_id, ledger_private.quoted(source.name)),
            jsonb_build_object('transaction_id', transaction_id));
    END IF;
    PERFORM ledger_private.add_movements(source, ARRAY[transaction_id], ARRAY[amount]);
    RETURN (SELECT i.id FROM ledger_private.items i WHERE i.transaction_id = transaction_id AND i.source_id = source.id);
END $$;

-- What is still to be matched. Proposed items stay in, so that better evidence can overtake a proposal.
CREATE OR REPLACE FUNCTION ledger_private.open_items(source_id bigint) RETURNS SETOF ledger_private.items
LANGUAGE sql STABLE AS $$
    SELECT * FROM ledger_private.items i WHERE i.source_id = open_items.source_id AND i.match_id IS NULL AND NOT i.ignored
$$;
