-- The matching passes, strongest evidence first. They run with nested loops switched off (see ledger.reconcile): just
-- after an import the planner takes these tables for tiny, and would join them pair by pair.

-- INV-1001 and INV-1002 are of one series: two of them that differ speak against a match, where a bank's own number
-- beside an order number says nothing.
CREATE OR REPLACE FUNCTION ledger_private.references_disagree(one text, other text) RETURNS boolean
LANGUAGE sql IMMUTABLE AS $$
    SELECT (one <> other AND length(one) = length(other)
            AND substring(one FROM '^[A-Z]{2,}') = substring(other FROM '^[A-Z]{2,}')) IS TRUE
$$;

-- Ends proposals and frees their items.
CREATE OR REPLACE FUNCTION ledger_private.withdraw_proposals(source_id bigint, proposal_ids bigint[], act_id bigint) RETURNS void
LANGUAGE plpgsql STRICT AS $$
#variable_conflict use_variable
BEGIN
    UPDATE ledger_private.matches m SET status = 'withdrawn', decided_by = act_id
    WHERE m.source_id = source_id AND m.status = 'proposed' AND m.id IN (SELECT unnest(proposal_ids));
    UPDATE ledger_private.items i SET proposal_id = NULL
    WHERE i.source_id = source_id AND i.match_id IS NULL AND i.proposal_id IN (SELECT unnest(proposal_ids));
END $$;

-- Turns sets of open items into matches, or into proposals where the rule is not certain or a line needs review. It passes
-- over sets that compete for an item, and those that a person has refused. Returns how many it made.
CREATE OR REPLACE FUNCTION ledger_private.make_matches(
    source ledger_private.sources, run_id bigint, rule text, certain boolean, sets ledger_private.item_set[]
) RETURNS integer LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    made_count integer;
    overtaken bigint[];
BEGIN
    IF coalesce(cardinality(sets), 0) = 0 THEN
        RETURN 0;
    END IF;
    WITH listed AS (
        SELECT s.number, unnest(s.items) AS item
        FROM (SELECT u.items, row_number() OVER (ORDER BY u.items) AS number FROM unnest(sets) u GROUP BY u.items) s
    ), member AS MATERIALIZED (
        SELECT l.number, l.item, count(*) OVER (PARTITION BY l.item) AS claims,
               i.external, i.timed, i.at, i.day, i.amount, i.refs[1] AS ref, i.needs_review, i.proposal_id, i.refused
        FROM listed l JOIN ledger_private.open_items(source.id) i ON i.id = l.item
    ), refused AS (
        SELECT r.number FROM (SELECT m.number, unnest(m.refused) AS match_id FROM member m WHERE m.refused <> '{}') r
        GROUP BY r.number, r.match_id HAVING count(*) > 1
    ), summed AS (
        SELECT m.number, array_agg(m.item ORDER BY m.external DESC, m.item) AS items, min(m.at) AS at,
               coalesce(sum(m.amount) FILTER (WHERE m.external), 0) AS external_amount,
               coalesce(sum(m.amount) FILTER (WHERE NOT m.external), 0) AS ledger_amount,
               array_agg(m.proposal_id) FILTER (WHERE m.proposal_id IS NOT NULL) AS proposals,
               certain AND NOT bool_or(m.needs_review)
                   AND NOT (rule = 'amount' AND ledger_private.references_disagree(min(m.ref), max(m.ref))) AS sure,
               rule = 'reference' AND CASE WHEN bool_and(m.timed) THEN max(m.at) - min(m.at) > source.proposal_window
                                           ELSE max(m.day) - min(m.day) > source.date_window_days END AS late
        FROM member m WHERE NOT EXISTS (SELECT FROM refused r WHERE r.number = m.number)
        GROUP BY m.number HAVING max(m.claims) = 1
    ), made AS MATERIALIZED (
        SELECT nextval('ledger_private.matches_id_seq') AS id, s.* FROM summed s
        WHERE s.external_amount = s.ledger_amount AND (s.sure OR s.proposals IS NULL)
    ), stored AS (
        INSERT INTO ledger_private.matches (id, source_id, made_by, rule, status, items, external_amount, ledger_amount)
        SELECT m.id, source.id, run_id, rule, CASE WHEN m.sure THEN 'matched' ELSE 'proposed' END, m.items,
               m.external_amount, m.ledger_amount
        FROM made m
    ), flagged AS (
        INSERT INTO ledger_private.discrepancies (source_id, made_by, match_id, at, kind, items, external_amount, ledger_amount)
        SELECT source.id, run_id, m.id, m.at, 'timing_mismatch', m.items, m.external_amount, m.ledger_amount
        FROM made m WHERE m.sure AND m.late
    ), marked AS (
        UPDATE ledger_private.items i
        SET match_id = CASE WHEN m.sure THEN m.id END, proposal_id = CASE WHEN NOT m.sure THEN m.id END
        FROM (SELECT made.id, made.sure, unnest(made.items) AS item FROM made) m
        WHERE i.id = m.item AND i.source_id = source.id AND i.match_id IS NULL)
    SELECT (SELECT count(*) FROM made), (SELECT array_agg(p.id) FROM (SELECT unnest(m.proposals) AS id FROM made m) p)
    INTO made_count, overtaken;
    PERFORM ledger_private.withdraw_proposals(source.id, overtaken, run_id);
    RETURN made_count;
END $$;

-- One slot for each reference of each item, in a bucket with the others of that reference and amount.
CREATE OR REPLACE FUNCTION ledger_private.reference_slots(source_id bigint, with_proposed boolean)
RETURNS ledger_private.slot[] LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN ARRAY(
        SELECT (r.id, r.external, r.amount::text || ' ' || r.ref, ledger_private.place_in_time(r.at))::ledger_private.slot
        FROM (SELECT i.id, i.external, i.amount, i.at, unnest(i.refs) AS ref
              FROM ledger_private.open_items(source_id) i WHERE with_proposed OR i.proposal_id IS NULL) r);
END $$;

-- Each item that is alone on its side with some references, followed by all of the other side that bears them.
CREATE OR REPLACE FUNCTION ledger_private.reference_groups(source_id bigint, with_proposed boolean, from_line boolean)
RETURNS TABLE (items bigint[], balanced boolean) LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN QUERY
    WITH bearer AS (
        SELECT i.id, i.external = from_line AS leads, i.amount, unnest(i.refs) AS ref
        FROM ledger_private.open_items(source_id) i WHERE with_proposed OR i.proposal_id IS NULL
    ), led AS (
        SELECT b.id, b.leads, b.amount, count(*) FILTER (WHERE b.leads) OVER same AS leaders,
               min(b.id) FILTER (WHERE b.leads) OVER same AS leader, min(b.amount) FILTER (WHERE b.leads) OVER same AS total
        FROM bearer b WINDOW same AS (PARTITION BY b.ref))
    SELECT f.leader || array_agg(f.id ORDER BY f.id), sum(f.amount) = f.total
    FROM (SELECT DISTINCT l.leader, l.total, l.id, l.amount FROM led l WHERE l.leaders = 1 AND NOT l.leads) f
    GROUP BY f.leader, f.total;
END $$;

CREATE OR REPLACE FUNCTION ledger_private.match_by_reference(source ledger_private.sources, run_id bigint) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    anywhere constant bigint := 1e18;
    distance bigint;
    from_line boolean;
BEGIN
    -- A reference that recurs, as a monthly payment's does, is told apart by time.
    FOREACH distance IN ARRAY ARRAY[anywhere, ledger_private.microseconds(make_interval(days => source.date_window_days, hours => 12)),
                                    ledger_private.microseconds(source.match_window)] LOOP
        PERFORM ledger_private.make_matches(source, run_id, 'reference', true,
            ledger_private.sole_pairs(ledger_private.reference_slots(source.id, true), distance));
    END LOOP;
    FOREACH from_line IN ARRAY ARRAY[true, false] LOOP
        PERFORM ledger_private.make_matches(source, run_id, 'batch', true, ARRAY(
            SELECT ROW(g.items)::ledger_private.item_set FROM ledger_private.reference_groups(source.id, true, from_line) g
            WHERE g.balanced AND cardinality(g.items) > 2));
    END LOOP;
    PERFORM ledger_private.make_matches(source, run_id, 'reference_tie', false,
        ledger_private.nearest_pairs(ledger_private.reference_slots(source.id, false), anywhere));
    WHILE ledger_private.propose_after_refusals(source, run_id, 'reference_tie', '{}') > 0 LOOP
    END LOOP;
END $$;

-- Slots by amount: in microseconds for lines that have a time, or in days for those that have none. Items that a
-- reference already speaks for stay out, or they could pair with a stranger of the same amount.
CREATE OR REPLACE FUNCTION ledger_private.amount_slots(source_id bigint, by_time boolean, with_proposed boolean, spoken_for bigint[])
RETURNS ledger_private.slot[] LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM ledger_private.open_items(source_id) i WHERE i.external AND i.timed = by_time) THEN
        RETURN '{}'::ledger_private.slot[];
    END IF;
    RETURN ARRAY(
        SELECT (i.id, i.external, i.amount::text,
                CASE WHEN by_time THEN ledger_private.place_in_time(i.at) ELSE i.day - date '2000-01-01' END)::ledger_private.slot
        FROM ledger_private.open_items(source_id) i
        WHERE (NOT i.external OR i.timed = by_time) AND (with_proposed OR i.proposal_id IS NULL)
          AND NOT EXISTS (SELECT FROM unnest(spoken_for) AS s (id) WHERE s.id = i.id));
END $$;

CREATE OR REPLACE FUNCTION ledger_private.spoken_for(source ledger_private.sources) RETURNS bigint[]
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN ARRAY(
        SELECT unnest(d.items) FROM ledger_private.reference_doubts(source, true) d
        UNION ALL
        SELECT unnest(m.items) FROM ledger_private.matches m
        WHERE m.source_id = source.id AND m.status = 'proposed' AND m.rule IN ('reference', 'reference_tie', 'batch'));
END $$;

CREATE OR REPLACE FUNCTION ledger_private.match_by_amount(source ledger_private.sources, run_id bigint) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    spoken_for constant bigint[] := ledger_private.spoken_for(source);
BEGIN
    PERFORM ledger_private.make_matches(source, run_id, 'amount', true, ledger_private.sole_pairs(
        ledger_private.amount_slots(source.id, true, true, spoken_for), ledger_private.microseconds(source.match_window)));
    PERFORM ledger_private.make_matches(source, run_id, 'amount', true, ledger_private.sole_pairs(
        ledger_private.amount_slots(source.id, false, true, spoken_for), source.date_window_days));
END $$;

-- A transaction that never reached the outside and was reversed in full leaves nothing to look for.
CREATE OR REPLACE FUNCTION ledger_private.match_reversals(source ledger_private.sources, run_id bigint) RETURNS integer
LANGUAGE plpgsql AS $$
BEGIN
    RETURN ledger_private.make_matches(source, run_id, 'reversal', true, ARRAY(
        SELECT ROW(array_agg(i.id ORDER BY i.id))::ledger_private.item_set
        FROM ledger_private.open_items(source.id) i WHERE NOT i.external
        GROUP BY coalesce(i.reverses, i.transaction_id)
        HAVING sum(i.amount) = 0 AND bool_or(i.reverses IS NULL AND i.at < source.due_until)
           -- The line that a person is asked about may be this transaction's, unless a copy stands ready to take it.
           AND bool_and(i.proposal_id IS NULL OR (SELECT m.rule FROM ledger_private.matches m WHERE m.id = i.proposal_id)
                                                 IN ('tie', 'reference_tie'))));
END $$;

-- An item's nearest neighbour may be the very one that a person refused. There are only as many of these as people made.
-- For the rule reference_tie the next candidate shares a reference, and for next_best it is within the window.
CREATE OR REPLACE FUNCTION ledger_private.propose_after_refusals(
    source ledger_private.sources, run_id bigint, rule text, spoken_for bigint[]
) RETURNS integer LANGUAGE plpgsql AS $$
BEGIN
    RETURN ledger_private.make_matches(source, run_id, rule, false, ARRAY(
        WITH choice AS MATERIALIZED (
            SELECT i.id, i.external, (
                SELECT o.id FROM ledger_private.open_items(source.id) o
                WHERE o.amount = i.amount AND o.external <> i.external AND o.proposal_id IS NULL AND NOT o.refused && i.refused
                  AND o.id NOT IN (SELECT unnest(spoken_for))
                  AND CASE WHEN rule = 'reference_tie' THEN o.refs && i.refs
                           WHEN o.timed AND i.timed THEN greatest(o.at - i.at, i.at - o.at) <= source.proposal_window
                           ELSE abs(o.day - i.day) <= source.date_window_days END
                ORDER BY greatest(o.at - i.at, i.at - o.at), o.id LIMIT 1) AS other
            FROM ledger_private.open_items(source.id) i
            WHERE i.refused <> '{}' AND i.proposal_id IS NULL AND i.id NOT IN (SELECT unnest(spoken_for))
        ), pair AS (
            SELECT DISTINCT ON (1) CASE WHEN c.external THEN c.id ELSE c.other END AS line,
                   CASE WHEN c.external THEN c.other ELSE c.id END AS movement
            FROM choice c WHERE c.other IS NOT NULL ORDER BY 1, 2)
        SELECT DISTINCT ON (p.movement) ROW(ARRAY[p.line, p.movement])::ledger_private.item_set FROM pair p
        ORDER BY p.movement, p.line));
END $$;

CREATE OR REPLACE FUNCTION ledger_private.propose_by_amount(source ledger_private.sources, run_id bigint) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    spoken_for constant bigint[] := ledger_private.spoken_for(source);
    pass record;
BEGIN
    FOR pass IN SELECT * FROM (VALUES ('tie', true, ledger_private.microseconds(source.match_window)),
                                      ('tie', false, source.date_window_days),
                                      ('near', true, ledger_private.microseconds(source.proposal_window))) p (rule, by_time, distance)
    LOOP
        PERFORM ledger_private.make_matches(source, run_id, pass.rule, false, ledger_private.nearest_pairs(
            ledger_private.amount_slots(source.id, pass.by_time, false, spoken_for), pass.distance));
    END LOOP;
    WHILE ledger_private.propose_after_refusals(source, run_id, 'next_best', spoken_for) > 0 LOOP
    END LOOP;
END $$;
