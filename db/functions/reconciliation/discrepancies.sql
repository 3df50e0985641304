-- What is wrong with the items that matching left over.

-- A matched or proposed item of one side that looks like a copy of this one. The query names no source, so that only
-- the index on likeness can answer it.
CREATE OR REPLACE FUNCTION ledger_private.settled_copy(likeness bytea, external boolean, day date, days integer) RETURNS bigint
LANGUAGE plpgsql STABLE STRICT AS $$
#variable_conflict use_variable
BEGIN
    RETURN (SELECT i.id FROM ledger_private.items i
            WHERE i.likeness = likeness AND i.external = external AND i.day BETWEEN day - days AND day + days
              AND (i.match_id IS NOT NULL OR i.proposal_id IS NOT NULL)
            ORDER BY i.day LIMIT 1);
END $$;

-- Duplicates, and items that share a reference but not an amount; no item is in two. With only_certain, a duplicate
-- counts only if the other side bears its reference too.
CREATE OR REPLACE FUNCTION ledger_private.reference_doubts(source ledger_private.sources, only_certain boolean)
RETURNS SETOF ledger_private.doubt LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN QUERY
    WITH grouped AS (
        SELECT g.items, 1 AS rank FROM ledger_private.reference_groups(source.id, false, true) g WHERE NOT g.balanced
        UNION ALL
        SELECT g.items, 0 FROM ledger_private.reference_groups(source.id, false, false) g
        WHERE NOT g.balanced AND cardinality(g.items) > 2
    ), claim AS (
        SELECT c.number, c.item, c.place, c.number = min(c.number) OVER (PARTITION BY c.item) AS wins
        FROM (SELECT n.number, unnest(n.items) AS item, generate_subscripts(n.items, 1) AS place
              FROM (SELECT g.items, row_number() OVER (ORDER BY g.rank, g.items) AS number FROM grouped g) n) c
    ), mismatch AS MATERIALIZED (
        SELECT array_agg(c.item ORDER BY c.place) AS items FROM claim c GROUP BY c.number HAVING bool_and(c.wins)
    ), copy AS MATERIALIZED (
        SELECT i.id, i.likeness, i.external, i.day,
               ledger_private.settled_copy(i.likeness, i.external, i.day, source.date_window_days) AS original
        FROM ledger_private.open_items(source.id) i
        WHERE i.proposal_id IS NULL AND (i.refs <> '{}' OR NOT only_certain)
          AND NOT EXISTS (SELECT FROM (SELECT unnest(m.items) AS id FROM mismatch m) m WHERE m.id = i.id))
    SELECT 'amount_mismatch', m.items, NULL::bigint FROM mismatch m
    UNION ALL
    SELECT 'duplicate', ARRAY[c.id], c.original FROM copy c
    WHERE c.original IS NOT NULL
      AND (NOT only_certain OR ledger_private.settled_copy(c.likeness, NOT c.external, c.day, source.date_window_days) IS NOT NULL);
END $$;

-- A movement is not missed before a statement covers its time, nor while its line may lie just past the statement's end.
CREATE OR REPLACE FUNCTION ledger_private.is_due(source ledger_private.sources, external boolean, at timestamptz) RETURNS boolean
LANGUAGE sql STABLE AS $$
    SELECT (at >= ledger_private.source_start(source) AND (external OR at + source.match_window < source.due_until)) IS TRUE
$$;

-- Makes the live discrepancies agree with the open items: one that still holds is kept as it is, one that no longer does
-- is resolved, and the rest are opened. Timing mismatches are about matches, and are not its business.
CREATE OR REPLACE FUNCTION ledger_private.flag_discrepancies(source ledger_private.sources, act_id bigint) RETURNS integer
LANGUAGE plpgsql SET enable_nestloop = off SET enable_seqscan = off SET jit = off AS $$
DECLARE
    cleared integer;
BEGIN
    WITH doubted AS (
        SELECT d.kind, d.duplicate_of, d.items[1] AS leader, unnest(d.items) AS item, generate_subscripts(d.items, 1) AS place
        FROM ledger_private.reference_doubts(source, false) d
    ), wanted AS MATERIALIZED (
        SELECT coalesce(min(d.kind), CASE WHEN bool_or(i.external) THEN 'missing_internal' ELSE 'missing_external' END) AS kind,
               array_agg(i.id ORDER BY d.place) AS items, min(d.duplicate_of) AS duplicate_of, min(i.at) AS at,
               coalesce(sum(i.amount) FILTER (WHERE i.external), 0) AS external_amount,
               coalesce(sum(i.amount) FILTER (WHERE NOT i.external), 0) AS ledger_amount
        FROM ledger_private.open_items(source.id) i LEFT JOIN doubted d ON d.item = i.id
        WHERE i.proposal_id IS NULL
        GROUP BY coalesce(d.leader, i.id) HAVING bool_or(ledger_private.is_due(source, i.external, i.at))
    ), live AS MATERIALIZED (
        SELECT d.id, d.kind, d.items, d.external_amount FROM ledger_private.discrepancies d
        WHERE d.source_id = source.id AND d.status IN ('open', 'investigating') AND d.kind <> 'timing_mismatch'
    ), compared AS MATERIALIZED (
        SELECT l.id, w.* FROM live l FULL JOIN wanted w ON (w.items, w.kind, w.external_amount) = (l.items, l.kind, l.external_amount)
    ), opened AS (
        INSERT INTO ledger_private.discrepancies (source_id, made_by, duplicate_of, at, kind, items, external_amount, ledger_amount)
        SELECT source.id, act_id, c.duplicate_of, c.at, c.kind, c.items, c.external_amount, c.ledger_amount
        FROM compared c WHERE c.id IS NULL ORDER BY c.at, c.items)
    UPDATE ledger_private.discrepancies d
    SET status = 'resolved', decided_by = act_id, (resolution, match_id) = (
        SELECT CASE WHEN i.match_id IS NOT NULL THEN 'matched' WHEN i.proposal_id IS NOT NULL THEN 'proposed' ELSE 'superseded' END,
               coalesce(i.match_id, i.proposal_id)
        FROM ledger_private.items i WHERE i.id = d.items[1])
    FROM compared c
    WHERE c.kind IS NULL AND d.id = c.id AND d.source_id = source.id AND d.status IN ('open', 'investigating');
    GET DIAGNOSTICS cleared = ROW_COUNT;
    RETURN cleared;
END $$;
