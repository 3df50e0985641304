-- Funds that open holds set aside. balances.held and balances.incoming are running totals, so a posting reads no hold.
-- They count a reservation exactly when its direction needs the account's lock; the others can break no limit, and
-- readers add them up. Callers hold the locks that ledger_private.lock_legs takes for the same direction.

CREATE OR REPLACE FUNCTION ledger_private.is_counted(change numeric, state ledger_private.balances) RETURNS boolean
LANGUAGE sql IMMUTABLE AS $$
    SELECT ledger_private.needs_lock(state.hot, change < 0, change > 0, state.min_balance, state.max_balance)
$$;

-- Sets what a hold reserves on an account, on the account's normal side; 0 releases it. Growth is refused as a posting
-- of that size would be: the caller raises the problem that comes back.
CREATE OR REPLACE FUNCTION ledger_private.set_reservation(
    account ledger_private.accounts, hold_id bigint, change numeric, expires_at timestamptz
) RETURNS jsonb LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    state ledger_private.balances;
    previous numeric;
    problem jsonb;
BEGIN
    IF account.hot AND ledger_private.is_distributed() THEN
        -- No lock here may wait for the hold's last change to reach the worker. An insert does, where a delete would miss it.
        INSERT INTO ledger_private.reservations VALUES (account.id, hold_id, expires_at, 0) ON CONFLICT DO NOTHING;
    END IF;
    DELETE FROM ledger_private.reservations r WHERE r.account_id = account.id AND r.hold_id = hold_id
    RETURNING r.change INTO previous;
    previous := coalesce(previous, 0);
    SELECT * INTO state FROM ledger_private.balances b WHERE b.account_id = account.id;

    IF abs(change) > abs(previous) THEN
        problem := ledger_private.refusal_problem(account.name, change - previous,
            state.status, state.balance, state.held, state.incoming, state.min_balance, state.max_balance);
    END IF;
    IF change <> 0 THEN
        INSERT INTO ledger_private.reservations VALUES (account.id, hold_id, expires_at, change);
    END IF;
    IF change + previous <> 0 AND ledger_private.is_counted(change + previous, state) THEN
        UPDATE ledger_private.balances b
        SET held = b.held - least(change, 0) + least(previous, 0),
            incoming = b.incoming + greatest(change, 0) - greatest(previous, 0),
            next_expiry = least(b.next_expiry, expires_at)
        WHERE b.account_id = account.id;
    END IF;
    RETURN problem;
END $$;

-- Sets aside what these entries, one for each account, would move. An amount of 0 releases the account.
CREATE OR REPLACE FUNCTION ledger_private.reserve(hold_id bigint, legs ledger_private.leg[], expires_at timestamptz = NULL)
RETURNS void LANGUAGE plpgsql SET enable_seqscan = off AS $$
DECLARE
    leg ledger_private.leg;
    account ledger_private.accounts;
    problem jsonb;
BEGIN
    FOREACH leg IN ARRAY legs LOOP
        account := ledger_private.find_account(leg.account);
        problem := ledger_private.graver(problem, ledger_private.set_reservation(
            account, hold_id, leg.amount * account.sign, coalesce(expires_at, 'infinity')));
    END LOOP;
    PERFORM ledger_private.raise_problem(problem);
END $$;

CREATE OR REPLACE FUNCTION ledger_private.unreserve(hold_id bigint, legs ledger_private.leg[]) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM ledger_private.reserve(hold_id, ARRAY(SELECT ledger_private.leg(l.account, 0) FROM unnest(legs) l));
END $$;

-- Each expired reservation is visited once, by the first caller to lock the account after its time.
CREATE OR REPLACE FUNCTION ledger_private.drop_expired_reservations(account_id bigint) RETURNS void
LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    moment constant timestamptz := clock_timestamp();
    state ledger_private.balances;
    counts_held boolean;
    counts_incoming boolean;
    freed record;
BEGIN
    SELECT * INTO state FROM ledger_private.balances b WHERE b.account_id = account_id;
    counts_held := ledger_private.is_counted(-1, state);
    counts_incoming := ledger_private.is_counted(1, state);
    -- Uncounted rows stay: callers change them without this lock, and would be waited for. The lower bound keeps those
    -- from being read again and again while no sweep removes them.
    WITH expired AS (
        DELETE FROM ledger_private.reservations r
        WHERE r.account_id = account_id AND r.expires_at BETWEEN state.next_expiry AND moment
          AND CASE WHEN r.change < 0 THEN counts_held ELSE counts_incoming END
        RETURNING r.change)
    SELECT coalesce(-sum(least(change, 0)), 0) AS held, coalesce(sum(greatest(change, 0)), 0) AS incoming
    INTO freed FROM expired;

    state.next_expiry := coalesce((SELECT min(r.expires_at) FROM ledger_private.reservations r
                                   WHERE r.account_id = account_id AND r.expires_at > moment), 'infinity');
    UPDATE ledger_private.balances b
    SET held = b.held - freed.held, incoming = b.incoming - freed.incoming, next_expiry = state.next_expiry
    WHERE b.account_id = account_id;
END $$;

-- After a change of limits or of hot, which changes what is counted. The account is seized.
CREATE OR REPLACE FUNCTION ledger_private.recount_reservations(account_id bigint) RETURNS void
LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    state ledger_private.balances;
    total record;
BEGIN
    SELECT * INTO state FROM ledger_private.balances b WHERE b.account_id = account_id;
    SELECT coalesce(-sum(least(r.change, 0)), 0) AS held, coalesce(sum(greatest(r.change, 0)), 0) AS incoming,
           coalesce(min(r.expires_at), 'infinity') AS next_expiry
    INTO total FROM ledger_private.reservations r WHERE r.account_id = account_id;
    state.held := CASE WHEN ledger_private.is_counted(-1, state) THEN total.held ELSE 0 END;
    state.incoming := CASE WHEN ledger_private.is_counted(1, state) THEN total.incoming ELSE 0 END;
    UPDATE ledger_private.balances b SET held = state.held, incoming = state.incoming, next_expiry = total.next_expiry
    WHERE b.account_id = account_id;
END $$;
