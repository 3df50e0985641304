-- Citus has no snapshot that spans its nodes, and the coordinator commits before the workers do. So a transaction that
-- wrote to a shard holds ledger_citus.commit_gate from the start of its commit until the last worker has committed, and
-- whoever shuts that gate sees each transaction on all nodes or on none. Shutting it waits for commits alone, never for
-- an open transaction. Only a distributed ledger comes here; the statements are dynamic because only it has the tables.

-- After a crash a worker may keep a transaction prepared until Citus's recovery tells it the outcome. Asking also reaches
-- every worker, which is when a REPEATABLE READ transaction takes its snapshot there.
CREATE OR REPLACE FUNCTION ledger_private.require_settled_workers() RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    probes constant regclass := to_regclass('ledger_citus.probes');
    in_doubt boolean;
BEGIN
    EXECUTE format('SELECT bool_or(ledger_private.has_prepared(p.account_id)) FROM %s p', probes) INTO in_doubt;
    IF in_doubt THEN
        RAISE serialization_failure USING MESSAGE = 'a worker holds a transaction that Citus has yet to recover; try again';
    END IF;
END $$;

-- Makes this a distributed transaction that commits in two phases, by a copy of no rows, which reaches no worker. It comes
-- before any wait: Citus's deadlock detector takes all other transactions for one, and finds a cycle in any mixed queue.
CREATE OR REPLACE FUNCTION ledger_private.enlist() RETURNS boolean
LANGUAGE plpgsql AS $$
DECLARE
    probes constant regclass := to_regclass('ledger_citus.probes');
BEGIN
    EXECUTE format('INSERT INTO %s SELECT generate_series(1, 0)', probes);
    RETURN true;
END $$;

-- True where a read that spans accounts must go through at_rest.
CREATE OR REPLACE FUNCTION ledger_private.lacks_one_snapshot() RETURNS boolean
LANGUAGE sql STABLE AS $$
    SELECT ledger_private.is_distributed() AND current_setting('tallystick.one_snapshot', true) IS DISTINCT FROM 'on'
$$;

-- The rows of a query that runs while nothing commits. VOLATILE, so that the query takes its snapshot behind the gate.
CREATE OR REPLACE FUNCTION ledger_private.at_rest(row_type anyelement, query text) RETURNS SETOF anyelement
LANGUAGE plpgsql AS $$
DECLARE
    probes constant regclass := to_regclass('ledger_citus.probes');
BEGIN
    IF NOT ledger_private.sees_new_commits() THEN
        PERFORM ledger_private.refuse('invalid_state',
            'on a distributed ledger this needs READ COMMITTED, or a transaction that began with ledger_citus.pin_snapshot()');
    END IF;
    -- What enlist does for the deadlock detector, in a way that a read-only transaction may.
    EXECUTE format('SELECT FROM %s WHERE account_id = 0', probes);
    BEGIN
        EXECUTE 'LOCK TABLE ledger_citus.commit_gate IN SHARE MODE';
        PERFORM ledger_private.require_settled_workers();
        PERFORM set_config('tallystick.one_snapshot', 'on', true);
        RETURN QUERY EXECUTE query;
        -- Only a rollback gives up a lock before the transaction ends. The rows already returned stay.
        RAISE SQLSTATE 'TSEND';
    EXCEPTION WHEN SQLSTATE 'TSEND' THEN
        RETURN;
    END;
END $$;

-- A time for the query of at_rest. JSON's form names the offset, whatever DateStyle is.
CREATE OR REPLACE FUNCTION ledger_private.time_literal(moment timestamptz) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT quote_nullable(to_json(moment) #>> '{}')
$$;

-- Returns once every commit that the coordinator has made is visible on the workers.
CREATE OR REPLACE FUNCTION ledger_private.await_workers() RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM FROM ledger_private.at_rest(NULL::boolean, 'SELECT true');
END $$;

-- Whether a balance row that was read without its lock misses the account's last change of status, limits or hot.
CREATE OR REPLACE FUNCTION ledger_private.lags_the_journal(account_id bigint, state ledger_private.balances) RETURNS boolean
-- The index of names includes the ids, and a plan made on a tiny table would read all of it.
LANGUAGE plpgsql STABLE SET enable_indexonlyscan = off AS $$
BEGIN
    RETURN state.account_id IS NULL OR NOT to_jsonb(state) @> coalesce((
        SELECT j.detail - 'account' FROM ledger_private.journal j
        WHERE j.subject = (SELECT 'account:' || a.name FROM ledger_private.accounts a WHERE a.id = account_id)
          AND j.kind IN ('account.frozen', 'account.unfrozen', 'account.closed', 'account.limits_changed', 'account.hot_changed')
        ORDER BY j.id DESC LIMIT 1), '{}');
END $$;

-- For a caller that finds an account's balance row missing or behind: it may still be on its way.
CREATE OR REPLACE FUNCTION ledger_private.await_account() RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF NOT ledger_private.sees_new_commits() THEN
        RAISE serialization_failure USING MESSAGE = 'a worker''s snapshot of an account is behind the coordinator''s';
    END IF;
    PERFORM ledger_private.await_workers();
END $$;

-- A balance row is on a worker, where the coordinator sees no wait and an old snapshot of its own means nothing. So on
-- Citus each has a turn here, which is taken first: deadlocks are found at once, and a stale snapshot fails as on one server.
CREATE OR REPLACE FUNCTION ledger_private.take_balance_turn(account_id bigint) RETURNS void
LANGUAGE sql AS $$
    SELECT ledger_private.take_turn('balance:' || account_id)
$$;

CREATE OR REPLACE FUNCTION ledger_private.try_balance_turn(account_id bigint) RETURNS boolean
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM FROM ledger_private.turns t WHERE t.subject = 'balance:' || account_id FOR UPDATE SKIP LOCKED;
    IF NOT FOUND THEN
        RETURN false;
    END IF;
    PERFORM ledger_private.take_balance_turn(account_id);
    RETURN true;
END $$;
