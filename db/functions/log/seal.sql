-- Postings leave a row in the outbox and take no global lock. One sealer at a time moves the rows it can see, which are
-- the committed ones, into the log. A late commit is simply sealed later, so positions have no gap and nothing is skipped.

-- RFC 6962. Pairing from the left and carrying an odd node upwards builds the tree that the RFC defines by splitting.
CREATE OR REPLACE FUNCTION ledger_private.merkle_root(leaves bytea[]) RETURNS bytea
LANGUAGE plpgsql IMMUTABLE STRICT AS $$
DECLARE
    nodes bytea[] := ARRAY(SELECT sha256('\x00'::bytea || leaf) FROM unnest(leaves) leaf);
    width integer := cardinality(leaves);
BEGIN
    WHILE width > 1 LOOP
        FOR parent IN 1 .. width / 2 LOOP
            nodes[parent] := sha256('\x01'::bytea || nodes[2 * parent - 1] || nodes[2 * parent]);
        END LOOP;
        IF width % 2 = 1 THEN
            nodes[width / 2 + 1] := nodes[width];
        END IF;
        width := (width + 1) / 2;
    END LOOP;
    RETURN CASE WHEN width = 0 THEN sha256('') ELSE nodes[1] END;
END $$;

-- previous is NULL for the first block.
CREATE OR REPLACE FUNCTION ledger_private.block_hash(
    previous bytea, number bigint, first_position bigint, last_position bigint, sealed_at timestamptz, root bytea
) RETURNS bytea LANGUAGE sql STABLE AS $$
    SELECT sha256(ledger_private.frame('tallystick.block.1', coalesce(previous, decode(repeat('00', 32), 'hex')),
        int8send(number), int8send(first_position), int8send(last_position), timestamptz_send(sealed_at), root))
$$;

CREATE OR REPLACE FUNCTION ledger_private.log_position() RETURNS bigint
LANGUAGE sql STABLE AS $$
    SELECT coalesce(max(b.last_position), 0) FROM ledger_private.log_blocks b
$$;

-- Seals one block, and returns its size. The caller holds the sealer's lock.
CREATE OR REPLACE FUNCTION ledger_private.seal_block(max_size integer) RETURNS integer
LANGUAGE plpgsql
-- The outbox is empty one moment and huge the next, so no plan may depend on its size.
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off SET jit = off AS $$
DECLARE
    previous ledger_private.log_blocks;
    block ledger_private.log_blocks;
    hashes bytea[];
BEGIN
    -- An outbox row whose journal row is gone stays where it is, as evidence for verify, and holds nothing up.
    SELECT array_agg(next.id ORDER BY next.id), array_agg(next.hash ORDER BY next.id), min(next.id), max(next.id)
    INTO block.ids, hashes, block.min_id, block.max_id
    FROM (SELECT o.id, j.hash FROM ledger_private.outbox o
          CROSS JOIN LATERAL (SELECT r.hash FROM ledger_private.journal r WHERE r.id = o.id OFFSET 0) j
          ORDER BY o.id LIMIT max_size) next;
    IF block.ids IS NULL THEN
        RETURN 0;
    END IF;
    DELETE FROM ledger_private.outbox o WHERE o.id = ANY (block.ids);

    SELECT * INTO previous FROM ledger_private.log_blocks b ORDER BY b.number DESC LIMIT 1;
    block.number := coalesce(previous.number, 0) + 1;
    block.first_position := coalesce(previous.last_position, 0) + 1;
    block.last_position := block.first_position + cardinality(block.ids) - 1;
    block.sealed_at := greatest(clock_timestamp(), previous.sealed_at);
    block.root := ledger_private.merkle_root(hashes);
    block.hash := ledger_private.block_hash(previous.hash, block.number, block.first_position, block.last_position,
                                            block.sealed_at, block.root);
    -- ON CONFLICT turns a block that an old snapshot cannot see into a serialization failure, which callers retry.
    INSERT INTO ledger_private.log_blocks SELECT (block).* ON CONFLICT DO NOTHING;
    IF NOT FOUND THEN
        PERFORM ledger_private.refuse('invalid_state', 'the end of the sealed log is damaged; run ledger.verify()');
    END IF;
    RETURN cardinality(block.ids);
END $$;

CREATE OR REPLACE FUNCTION ledger.seal() RETURNS integer
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    sealer_lock constant bigint := x'74616c6c79736c72'::bigint;  -- "tallyslr"
    block_size constant integer := 1000;
    max_blocks constant integer := 20;
    size integer := block_size;
    sealed integer := 0;
BEGIN
    PERFORM ledger_private.require_whole_tree();
    IF NOT pg_try_advisory_xact_lock(sealer_lock) THEN
        RETURN 0;
    END IF;
    WHILE size = block_size AND sealed < max_blocks * block_size LOOP
        size := ledger_private.seal_block(block_size);
        sealed := sealed + size;
    END LOOP;
    RETURN sealed;
END $$;
COMMENT ON FUNCTION ledger.seal IS 'Seals up to 20,000 committed events into the log, and returns how many; 0 while another sealer is at work.';
GRANT EXECUTE ON FUNCTION ledger.seal TO ledger_worker, ledger_auditor;
