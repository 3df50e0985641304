-- Every journal row is in the outbox or the log exactly once, and they hold nothing else. This is what notices a row that
-- was deleted with nothing after it in any chain.
CREATE OR REPLACE FUNCTION ledger_private.verify_log_coverage(after_id bigint) RETURNS SETOF ledger.finding
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    first_id constant bigint := ledger_private.first_id_after(after_id);
BEGIN
    RETURN QUERY
    SELECT 'log_coverage', NULL::text, seen.id, CASE
        WHEN sum(seen.written) = 0 AND max(seen.block) IS NULL THEN 'it waits to be sealed, and is not in the journal'
        WHEN sum(seen.written) = 0 THEN format('it is sealed in block %s, and is not in the journal', max(seen.block))
        WHEN sum(seen.written) > 1 THEN format('it is in the journal %s times', sum(seen.written))
        WHEN count(*) = 1 THEN 'it is in the journal, and neither sealed nor waiting to be'
        ELSE format('it is in the log and the outbox %s times', count(*) - 1) END
    FROM (SELECT j.id, 1 AS written, NULL::bigint AS block FROM ledger_private.journal j WHERE j.id >= first_id
          UNION ALL
          SELECT o.id, 0, NULL FROM ledger_private.outbox o
          UNION ALL
          SELECT unnest(b.ids), 0, b.number FROM ledger_private.log_blocks b WHERE b.max_id >= first_id) seen
    WHERE seen.id >= first_id
    GROUP BY seen.id HAVING count(*) <> 2 OR sum(seen.written) <> 1 ORDER BY seen.id;
END $$;

-- What is wrong with a block, or NULL. previous is all NULL for the first.
CREATE OR REPLACE FUNCTION ledger_private.block_fault(block ledger_private.log_blocks, previous ledger_private.log_blocks)
RETURNS text LANGUAGE plpgsql STABLE
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET enable_bitmapscan = off AS $$
DECLARE
    ids bigint[];
    hashes bytea[];
BEGIN
    SELECT array_agg(j.id ORDER BY j.id), array_agg(j.hash ORDER BY j.id) INTO ids, hashes
    FROM ledger_private.journal j WHERE j.id = ANY (block.ids);
    RETURN CASE
        WHEN block.number IS DISTINCT FROM coalesce(previous.number, 0)::numeric + 1
            THEN format('it follows block %s', coalesce(previous.number, 0))
        WHEN block.first_position IS DISTINCT FROM coalesce(previous.last_position, 0)::numeric + 1
          OR block.last_position IS DISTINCT FROM block.first_position::numeric + cardinality(block.ids) - 1
            THEN format('it should hold %s positions after %s', cardinality(block.ids), coalesce(previous.last_position, 0))
        WHEN (ids = block.ids) IS NOT TRUE THEN 'its ids are not those of journal rows in rising order'
        WHEN (block.min_id, block.max_id) IS DISTINCT FROM (ids[1], ids[cardinality(ids)]) THEN 'min_id or max_id does not fit its ids'
        WHEN (block.root = ledger_private.merkle_root(hashes)) IS NOT TRUE THEN 'the hashes of its journal rows do not give its root'
        WHEN block.hash IS DISTINCT FROM ledger_private.block_hash(
            previous.hash, block.number, block.first_position, block.last_position, block.sealed_at, block.root)
            THEN 'its hash does not follow from its fields and the block before'
    END;
END $$;

CREATE OR REPLACE FUNCTION ledger_private.verify_log_blocks(after_id bigint) RETURNS SETOF ledger.finding
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    first_number bigint := ledger_private.first_id_after(0);
    previous ledger_private.log_blocks;
    block ledger_private.log_blocks;
    fault text;
BEGIN
    IF after_id > 0 THEN
        -- Plus zero, or the planner would walk the whole primary key to find the least.
        SELECT min(b.number + 0) INTO first_number FROM ledger_private.log_blocks b WHERE b.max_id > after_id;
        SELECT * INTO previous FROM ledger_private.log_blocks b WHERE b.number < first_number ORDER BY b.number DESC LIMIT 1;
    END IF;
    FOR block IN SELECT * FROM ledger_private.log_blocks b WHERE b.number >= first_number ORDER BY b.number LOOP
        fault := ledger_private.block_fault(block, previous);
        IF fault IS NOT NULL THEN
            RETURN NEXT ledger_private.finding('log_block', NULL, NULL,
                format('block %s, positions %s to %s: %s', block.number, block.first_position, block.last_position, fault));
        END IF;
        previous := block;
    END LOOP;
END $$;
