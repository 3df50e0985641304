-- Every call locks in one order, so that no two wait on each other:
--   1. the period gate, shared, if the posting names its effective time;
--   2. the gates of hot accounts, shared;
--   3. advisory locks on accounts, by id: they queue fairly;
--   4. the accounts' balance rows, by id: they are the authority, and fail a stale REPEATABLE READ snapshot;
--   5. the subject (a hold, a transaction being reversed);
--   6. the key, by inserting it.
-- A statement that waited for an advisory lock keeps its old snapshot, so locking and reading are separate statements.

-- Advisory keys start with the bytes "TS" for an account and "TT" for a gate. Gate 0 is the period gate.
CREATE OR REPLACE FUNCTION ledger_private.account_lock(account_id bigint) RETURNS bigint
LANGUAGE sql IMMUTABLE AS $$
    SELECT x'5453000000000000'::bigint + account_id
$$;

CREATE OR REPLACE FUNCTION ledger_private.gate_lock(account_id bigint) RETURNS bigint
LANGUAGE sql IMMUTABLE AS $$
    SELECT x'5454000000000000'::bigint + account_id
$$;

CREATE OR REPLACE FUNCTION ledger_private.draw_lock_budget(wanted integer) RETURNS boolean
LANGUAGE plpgsql AS $$
DECLARE
    total constant integer := wanted + coalesce(nullif(current_setting('tallystick.advisory_locks', true), ''), '0')::integer;
BEGIN
    PERFORM set_config('tallystick.advisory_locks', least(total, 33)::text, true);
    RETURN total <= 32;
END $$;

-- A transaction that holds a balance row without its advisory lock must never ask for one: whoever has that lock may be
-- waiting for the row. Running over the budget has the same effect.
CREATE OR REPLACE FUNCTION ledger_private.forgo_advisory_locks() RETURNS boolean
LANGUAGE sql AS $$
    SELECT ledger_private.draw_lock_budget(33)
$$;

-- Advisory locks fill a fixed shared table, so a transaction takes them for 32 accounts in its first call and 32 in all
-- later ones. Past that, row locks alone keep the order.
CREATE OR REPLACE FUNCTION ledger_private.may_take_advisory_locks(wanted integer) RETURNS boolean
LANGUAGE sql AS $$
    SELECT (NOT ledger_private.is_distributed() OR ledger_private.enlist())
       AND ((wanted <= 32 AND pg_current_xact_id_if_assigned() IS NULL) OR ledger_private.draw_lock_budget(wanted))
$$;

CREATE OR REPLACE FUNCTION ledger_private.sees_new_commits() RETURNS boolean
LANGUAGE sql STABLE AS $$
    SELECT current_setting('transaction_isolation') IN ('read committed', 'read uncommitted')
$$;

-- Returns the moment before which the books are closed, and keeps it from moving until this transaction ends.
CREATE OR REPLACE FUNCTION ledger_private.pass_period_gate() RETURNS timestamptz
LANGUAGE plpgsql AS $$
BEGIN
    IF ledger_private.is_distributed() THEN
        PERFORM ledger_private.enlist();
    END IF;
    PERFORM pg_advisory_xact_lock_shared(ledger_private.gate_lock(0));
    IF NOT ledger_private.sees_new_commits() THEN
        PERFORM FROM ledger_private.books FOR SHARE;
    END IF;
    RETURN (SELECT closed_before FROM ledger_private.books WHERE only_row);
END $$;

-- Returns a hot account's state, whose status and limits then stand until this transaction ends. Any number of postings
-- hold the gate at once; only ledger_private.seize_account shuts it. The row lock does the same at a higher price, and
-- also fails a snapshot that has missed a change.
CREATE OR REPLACE FUNCTION ledger_private.pass_gate(account_id bigint, advisory boolean) RETURNS ledger_private.balances
LANGUAGE plpgsql AS $$
DECLARE
    state ledger_private.balances;
BEGIN
    IF NOT (advisory AND pg_advisory_xact_lock_shared(ledger_private.gate_lock(account_id)) IS NOT NULL
            AND ledger_private.sees_new_commits()) THEN
        PERFORM FROM ledger_private.accounts a WHERE a.id = account_id FOR SHARE;
    END IF;
    SELECT * INTO state FROM ledger_private.balances b WHERE b.account_id = pass_gate.account_id;
    IF ledger_private.is_distributed() AND ledger_private.lags_the_journal(account_id, state) THEN
        PERFORM ledger_private.await_account();
        SELECT * INTO state FROM ledger_private.balances b WHERE b.account_id = pass_gate.account_id;
    END IF;
    RETURN state;
END $$;

-- Locks balance rows in id order. Returns those that are behind: hot, or counting a hold that has expired.
CREATE OR REPLACE FUNCTION ledger_private.lock_rows(account_ids bigint[]) RETURNS SETOF ledger_private.balances
LANGUAGE plpgsql AS $$
DECLARE
    id bigint;
    state ledger_private.balances;
BEGIN
    IF ledger_private.is_distributed() THEN
        -- Citus locks rows on one shard at a time.
        FOR id IN SELECT unnest(account_ids) ORDER BY 1 LOOP
            PERFORM ledger_private.take_balance_turn(id);
            SELECT * INTO state FROM ledger_private.balances b WHERE b.account_id = id FOR UPDATE;
            IF NOT FOUND THEN
                PERFORM ledger_private.await_account();
                SELECT * INTO state FROM ledger_private.balances b WHERE b.account_id = id FOR UPDATE;
            END IF;
            IF state.hot OR state.next_expiry <= clock_timestamp() THEN
                RETURN NEXT state;
            END IF;
        END LOOP;
        RETURN;
    END IF;
    RETURN QUERY
    WITH locked AS MATERIALIZED (
        SELECT * FROM ledger_private.balances b WHERE b.account_id = ANY (account_ids) ORDER BY b.account_id FOR UPDATE)
    SELECT * FROM locked WHERE locked.hot OR locked.next_expiry <= clock_timestamp();
END $$;

-- Takes the locks that the claims, in id order, need. Each locked account's balance row is then exact: nothing waits to
-- be chained and no expired hold is counted. Returns the hot accounts that went without a lock.
CREATE OR REPLACE FUNCTION ledger_private.lock_claims(claims ledger_private.claim[]) RETURNS bigint[]
LANGUAGE plpgsql SET enable_seqscan = off AS $$
DECLARE
    advisory constant boolean := ledger_private.may_take_advisory_locks(coalesce(cardinality(claims), 0));
    claim ledger_private.claim;
    state ledger_private.balances;
    locked bigint[] := '{}'::bigint[];
    unlocked bigint[] := '{}'::bigint[];
BEGIN
    FOREACH claim IN ARRAY coalesce(claims, '{}') LOOP
        IF claim.hot THEN
            state := ledger_private.pass_gate(claim.account_id, advisory);
            IF NOT (claim.reads OR ledger_private.needs_lock(state.hot, claim.lowers, claim.raises,
                                                             state.min_balance, state.max_balance)) THEN
                unlocked := array_append(unlocked, claim.account_id);
                CONTINUE;
            END IF;
        END IF;
        locked := array_append(locked, claim.account_id);
    END LOOP;

    IF advisory THEN
        PERFORM pg_advisory_xact_lock(ledger_private.account_lock(id)) FROM unnest(locked) AS id;
    END IF;
    FOR state IN SELECT * FROM ledger_private.lock_rows(locked) LOOP
        IF state.hot THEN
            PERFORM ledger_private.chain_waiting(state.account_id);
        END IF;
        IF state.next_expiry <= clock_timestamp() THEN
            PERFORM ledger_private.drop_expired_reservations(state.account_id);
        END IF;
    END LOOP;
    RETURN unlocked;
END $$;

-- For a call that must read before it knows its amounts: takes the locks that entries in these directions will need.
-- With reads, hot accounts are locked too, so their balances are exact. Unknown accounts are left for the posting to name.
CREATE OR REPLACE FUNCTION ledger_private.lock_legs(
    legs ledger_private.leg[], effective_at timestamptz = NULL, reads boolean = false
) RETURNS void LANGUAGE plpgsql
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET enable_bitmapscan = off
SET enable_hashjoin = off SET enable_mergejoin = off SET jit = off AS $$
BEGIN
    IF effective_at IS NOT NULL THEN
        PERFORM ledger_private.pass_period_gate();
    END IF;
    PERFORM ledger_private.lock_claims(ARRAY(
        SELECT (a.id, a.hot, bool_or(l.amount * a.sign < 0), bool_or(l.amount * a.sign > 0), reads)::ledger_private.claim
        FROM unnest(legs) l
        CROSS JOIN LATERAL (SELECT t.id, t.hot, t.sign FROM ledger_private.accounts t WHERE t.name = l.account OFFSET 0) a
        GROUP BY a.id, a.hot ORDER BY a.id));
END $$;

-- Serialises callers on a subject. It writes a row version, so a stale snapshot fails instead of deciding.
CREATE OR REPLACE FUNCTION ledger_private.take_turn(subject text) RETURNS void
LANGUAGE sql AS $$
    INSERT INTO ledger_private.turns VALUES (subject) ON CONFLICT (subject) DO UPDATE SET subject = excluded.subject
$$;

CREATE OR REPLACE FUNCTION ledger.lock_accounts(accounts text[]) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM ledger_private.require(accounts IS NOT NULL, 'accounts', 'is required');
    PERFORM ledger_private.find_account(account, 'debit') FROM unnest(accounts) AS account;
    PERFORM ledger_private.lock_legs(ARRAY(SELECT ledger_private.leg(account, 0) FROM unnest(accounts) AS account),
                                     reads => true);
END $$;
COMMENT ON FUNCTION ledger.lock_accounts IS
    'Locks accounts until the transaction ends. Call it first when one transaction posts several times: it cannot then deadlock.';
GRANT EXECUTE ON FUNCTION ledger.lock_accounts TO ledger_writer;
