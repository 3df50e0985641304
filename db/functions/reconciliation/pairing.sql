-- Two ways to pair slots. Both sort and look at neighbours, so a bucket of n items costs n log n: no query here
-- compares every item with every other in its window.

-- The pairs in which each is the other's only candidate within the distance. count and sum slide with the frame, and
-- the sum of one id is that id.
CREATE OR REPLACE FUNCTION ledger_private.sole_pairs(slots ledger_private.slot[], distance bigint)
RETURNS ledger_private.item_set[] LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN ARRAY(
        WITH seen AS (
            SELECT s.item, s.external, s.bucket, count(*) OVER near AS around, sum(s.external::integer) OVER near AS lines,
                   sum(CASE WHEN s.external THEN s.item ELSE 0 END) OVER near AS line_sum, sum(s.item) OVER near AS item_sum
            FROM unnest(slots) s
            WINDOW near AS (PARTITION BY s.bucket ORDER BY s.place RANGE BETWEEN distance PRECEDING AND distance FOLLOWING)
        ), chosen AS (
            SELECT bucket, CASE WHEN external THEN item ELSE line_sum::bigint END AS line,
                   CASE WHEN external THEN (item_sum - line_sum)::bigint ELSE item END AS movement
            FROM seen WHERE CASE WHEN external THEN around - lines ELSE lines END = 1)
        SELECT ROW(ARRAY[line, movement])::ledger_private.item_set FROM chosen
        GROUP BY line, movement, bucket HAVING count(*) = 2);
END $$;

-- Pairs near neighbours where there is a choice. Read in order with a line as a step up and a movement as a step down,
-- the items that cross one level alternate between the sides, so each has at most two candidates. A round takes every
-- gap that is smaller than the two beside it. Late rounds rank gaps at random, so steadily growing gaps cannot need a
-- round each.
CREATE OR REPLACE FUNCTION ledger_private.nearest_pairs(slots ledger_private.slot[], distance bigint)
RETURNS ledger_private.item_set[] LANGUAGE plpgsql STABLE AS $$
DECLARE
    pairs ledger_private.item_set[] := '{}'::ledger_private.item_set[];
    taken ledger_private.item_set[];
BEGIN
    FOR round IN 1 .. 40 LOOP
        WITH levelled AS (
            SELECT s.*, row_number() OVER in_order AS turn,
                   sum(CASE WHEN s.external THEN 1 ELSE -1 END) OVER in_order - s.external::integer AS level
            FROM unnest(slots) s
            WINDOW in_order AS (PARTITION BY s.bucket ORDER BY s.place, CASE WHEN s.external THEN -s.item ELSE s.item END)
        ), gaps AS (
            SELECT l.*, lead(l.item) OVER chain AS next,
                   CASE WHEN lead(l.place) OVER chain - l.place <= distance THEN ARRAY[
                       CASE WHEN round <= 4 THEN lead(l.place) OVER chain - l.place ELSE 0 END,
                       hashint8extended(l.item, round), l.item] END AS gap
            FROM levelled l WINDOW chain AS (PARTITION BY l.bucket, l.level ORDER BY l.turn)
        ), ranked AS (
            SELECT g.*, g.gap IS NOT NULL AND (lag(g.gap) OVER chain < g.gap OR lead(g.gap) OVER chain < g.gap) IS NOT TRUE AS opens
            FROM gaps g WINDOW chain AS (PARTITION BY g.bucket, g.level ORDER BY g.turn)
        ), marked AS (
            SELECT r.*, r.opens OR lag(r.opens, 1, false) OVER (PARTITION BY r.bucket, r.level ORDER BY r.turn) AS paired
            FROM ranked r)
        SELECT array_agg(ROW(CASE WHEN external THEN ARRAY[item, next] ELSE ARRAY[next, item] END)::ledger_private.item_set)
                   FILTER (WHERE opens),
               array_agg((item, external, bucket, place)::ledger_private.slot) FILTER (WHERE NOT paired)
        INTO taken, slots FROM marked;
        EXIT WHEN taken IS NULL;
        pairs := pairs || taken;
    END LOOP;
    RETURN pairs;
END $$;

CREATE OR REPLACE FUNCTION ledger_private.microseconds(span interval) RETURNS bigint
LANGUAGE sql IMMUTABLE AS $$
    SELECT (extract(epoch FROM span) * 1000000)::bigint
$$;

CREATE OR REPLACE FUNCTION ledger_private.place_in_time(at timestamptz) RETURNS bigint
LANGUAGE sql STABLE AS $$
    SELECT (extract(epoch FROM at) * 1000000)::bigint
$$;
