-- A posting that needs no lock on a hot account writes that side to waiting_entries. Whoever next holds the account's
-- lock moves those into the chain: a spender, a chore, or now and then a posting that finds the account free. The last
-- keeps the wait short when no worker runs.

-- The caller holds the account's balance row. Returns how many entries it chained.
CREATE OR REPLACE FUNCTION ledger_private.chain_waiting(account_id bigint) RETURNS integer
LANGUAGE plpgsql SET enable_seqscan = off SET enable_bitmapscan = off SET plan_cache_mode = force_generic_plan AS $$
#variable_conflict use_variable
DECLARE
    state ledger_private.balances;
    sign smallint;
    waiting ledger_private.waiting_entries;
    entries ledger_private.entries[] := '{}'::ledger_private.entries[];
    chained integer := 0;
    version bigint;
    balance numeric;
    hash bytea;
    posted_at timestamptz;
BEGIN
    SELECT * INTO state FROM ledger_private.balances b WHERE b.account_id = account_id;
    SELECT a.sign INTO sign FROM ledger_private.accounts a WHERE a.id = account_id;
    version := state.version;
    balance := state.balance;
    hash := state.hash;
    posted_at := state.posted_at;

    FOR waiting IN
        WITH taken AS (DELETE FROM ledger_private.waiting_entries w WHERE w.account_id = account_id RETURNING w.*)
        SELECT * FROM taken ORDER BY taken.transaction_id, taken.ordinal
    LOOP
        chained := chained + 1;
        version := version + 1;
        balance := balance + waiting.amount * sign;
        -- A posting that committed late follows entries stamped after it. The account's clock does not go back for it.
        posted_at := greatest(posted_at, waiting.posted_at);
        hash := ledger_private.entry_hash(hash, waiting.transaction_hash, waiting.ordinal, posted_at, version, balance);
        entries := array_append(entries, (
            account_id, version, waiting.transaction_id, posted_at,
            nullif(coalesce(waiting.effective_at, waiting.posted_at), posted_at),
            waiting.ordinal, waiting.amount, balance, hash)::ledger_private.entries);
        IF chained % 10000 = 0 THEN
            INSERT INTO ledger_private.entries SELECT * FROM unnest(entries);
            entries := '{}';
        END IF;
    END LOOP;

    IF chained > 0 THEN
        INSERT INTO ledger_private.entries SELECT * FROM unnest(entries);
        UPDATE ledger_private.balances b
        SET version = version, balance = balance, hash = hash, posted_at = posted_at,
            transaction_id = greatest(b.transaction_id, waiting.transaction_id)
        WHERE b.account_id = account_id;
    END IF;
    RETURN chained;
END $$;

-- Chains if at least so many entries wait and nobody holds the account. It never waits, and never fails a snapshot that
-- only came to post.
CREATE OR REPLACE FUNCTION ledger_private.try_chain(account_id bigint, at_least integer) RETURNS integer
LANGUAGE plpgsql SET enable_seqscan = off SET enable_bitmapscan = off AS $$
#variable_conflict use_variable
BEGIN
    PERFORM FROM ledger_private.waiting_entries w WHERE w.account_id = account_id OFFSET at_least - 1 LIMIT 1;
    IF NOT FOUND THEN
        RETURN 0;
    END IF;
    BEGIN
        IF ledger_private.is_distributed() AND NOT ledger_private.try_balance_turn(account_id) THEN
            RETURN 0;
        END IF;
        PERFORM FROM ledger_private.balances b WHERE b.account_id = account_id FOR UPDATE SKIP LOCKED;
        IF NOT FOUND THEN
            RETURN 0;
        END IF;
        PERFORM ledger_private.forgo_advisory_locks();
        RETURN ledger_private.chain_waiting(account_id);
    EXCEPTION WHEN serialization_failure THEN
        RETURN 0;
    END;
END $$;

-- True for about one in 256 waiting entries, whatever pattern the ids have.
CREATE OR REPLACE FUNCTION ledger_private.is_turn_to_chain(transaction_id bigint, entries_written integer) RETURNS boolean
LANGUAGE sql IMMUTABLE AS $$
    SELECT hashint8(transaction_id) & 255 < entries_written
$$;

CREATE OR REPLACE FUNCTION ledger_private.chain_if_crowded(account_id bigint) RETURNS integer
LANGUAGE sql AS $$
    SELECT ledger_private.try_chain(account_id, 256)
$$;

-- A random share of the accounts, so that busy ones cannot starve the rest.
CREATE OR REPLACE FUNCTION ledger_private.chore_chain_hot_accounts() RETURNS integer
LANGUAGE plpgsql AS $$
DECLARE
    account_id bigint;
    chained integer := 0;
BEGIN
    FOR account_id IN SELECT w.account_id FROM ledger_private.waiting_entries w GROUP BY 1 ORDER BY random() LIMIT 100 LOOP
        chained := chained + ledger_private.try_chain(account_id, 1);
    END LOOP;
    RETURN chained;
END $$;
