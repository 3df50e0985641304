-- A dated posting holds the period gate, so taking the gate waits for it. An undated one takes no gate, and counts from
-- the moment it reads the clock. It draws its id first, which locks the sequence until it ends: once those who hold that
-- lock now have ended, nobody can still commit an undated posting with a time in the past.

CREATE OR REPLACE FUNCTION ledger_private.postings_in_flight() RETURNS TABLE (holder text, pid integer)
LANGUAGE sql AS $$
    SELECT l.virtualtransaction, l.pid FROM pg_catalog.pg_locks l
    WHERE l.locktype = 'relation' AND l.relation = 'ledger_private.journal_ids'::regclass AND l.mode = 'RowExclusiveLock'
      AND l.database = (SELECT d.oid FROM pg_catalog.pg_database d WHERE d.datname = current_database())
      AND l.pid IS DISTINCT FROM pg_backend_pid()
$$;

CREATE OR REPLACE FUNCTION ledger_private.waits_for_this_session(pids integer[]) RETURNS boolean
LANGUAGE sql AS $$
    WITH RECURSIVE chain (pid) AS (SELECT unnest(pids) UNION SELECT unnest(pg_blocking_pids(chain.pid)) FROM chain)
    SELECT EXISTS (SELECT FROM chain WHERE chain.pid = pg_backend_pid())
$$;

-- Polls, since a real lock on the sequence would stop all posting. PostgreSQL cannot see such a wait, so it is given a
-- deadlock check and a timeout here.
CREATE OR REPLACE FUNCTION ledger_private.await_postings_in_flight() RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    patience constant interval := coalesce(nullif(current_setting('lock_timeout')::interval, '0'), '1 minute');
    deadline constant timestamptz := clock_timestamp() + patience;
    prepared_only boolean;
    holders text[];
    pids integer[];
BEGIN
    -- PREPARE TRANSACTION may hand a lock to a holder of another name, which the second round waits for.
    FOREACH prepared_only IN ARRAY ARRAY[false, true] LOOP
        SELECT array_agg(f.holder) INTO holders FROM ledger_private.postings_in_flight() f
        WHERE f.pid IS NULL OR NOT prepared_only;
        WHILE holders IS NOT NULL LOOP
            PERFORM pg_sleep(0.01);
            SELECT array_agg(f.holder), array_agg(f.pid) INTO holders, pids
            FROM ledger_private.postings_in_flight() f WHERE f.holder = ANY (holders);
            IF ledger_private.waits_for_this_session(pids) THEN
                RAISE deadlock_detected USING MESSAGE = 'the close waits for a posting that waits for this transaction';
            ELSIF holders IS NOT NULL AND clock_timestamp() > deadline THEN
                PERFORM ledger_private.refuse('invalid_state',
                    format('postings are still in flight after %s, in server processes %s', patience, pids),
                    jsonb_build_object('pids', pids));
            END IF;
        END LOOP;
    END LOOP;
END $$;

-- Covers a period's recorded balances. It is kept in the close's journal record, and so sealed with it.
CREATE OR REPLACE FUNCTION ledger_private.period_digest(period_id bigint) RETURNS text
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT encode(sha256(coalesce(string_agg(sha256(ledger_private.leg_bytes(a.name, a.currency, b.net)), ''
                                                     ORDER BY a.name), '')), 'hex')
            FROM ledger_private.period_balances b JOIN ledger_private.accounts a ON a.id = b.account_id
            WHERE b.period_id = period_digest.period_id);
END $$;

CREATE OR REPLACE FUNCTION ledger.close_period(closed_before timestamptz, reason text = NULL) RETURNS ledger.periods
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
#variable_conflict use_variable
DECLARE
    period_id bigint;
    period ledger.periods;
BEGIN
    PERFORM ledger_private.require(closed_before IS NOT NULL, 'closed_before', 'is required');
    PERFORM ledger_private.raise_problem(ledger_private.time_problem(closed_before, 'closed_before'));
    PERFORM ledger_private.require(closed_before <= clock_timestamp(), 'closed_before', 'must not be in the future');
    IF reason IS NOT NULL THEN
        PERFORM ledger_private.require_reason(reason);
    END IF;
    PERFORM ledger_private.require_whole_tree();
    IF NOT ledger_private.sees_new_commits() THEN
        PERFORM ledger_private.refuse('invalid_state',
            'closing a period needs READ COMMITTED isolation, to see the postings that it waits for');
    END IF;

    -- Before the gate: a posting in flight may yet need to pass it.
    PERFORM ledger_private.await_postings_in_flight();
    PERFORM pg_advisory_xact_lock(ledger_private.gate_lock(0));

    SELECT p.id INTO period_id FROM ledger_private.periods p WHERE p.closed_before = closed_before;
    IF FOUND THEN
        PERFORM ledger_private.await_durability();
    ELSE
        PERFORM ledger_private.raise_problem(ledger_private.period_problem(closed_before, b.closed_before))
        FROM ledger_private.books b;
        UPDATE ledger_private.books SET closed_before = closed_before WHERE only_row;
        period_id := nextval('ledger_private.journal_ids');
        INSERT INTO ledger_private.periods VALUES (period_id, closed_before);
        INSERT INTO ledger_private.period_balances
        SELECT period_id, s.account_id, s.net
        FROM ledger_private.account_sums(ledger_private.just_before(closed_before), NULL) s WHERE s.net <> 0;
        PERFORM ledger_private.record('period.closed', 'period:' || period_id, jsonb_build_object(
            'closed_before', ledger_private.utc(closed_before), 'digest', ledger_private.period_digest(period_id)),
            reason, id => period_id);
    END IF;
    SELECT * INTO period FROM ledger.periods p WHERE p.id = period_id;
    RETURN period;
END $$;
COMMENT ON FUNCTION ledger.close_period IS
    'Waits for postings in flight, records the trial balance, and refuses from then on anything effective before closed_before.';
GRANT EXECUTE ON FUNCTION ledger.close_period TO ledger_finance;
