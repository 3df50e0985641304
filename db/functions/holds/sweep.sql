-- The sweep of expired holds and matured escrows.

-- Those that are due and not resting after a failure. Any change to the account that refused ends the rest at once.
CREATE OR REPLACE FUNCTION ledger_private.due_subjects(moment timestamptz) RETURNS TABLE (noun text, id bigint)
LANGUAGE sql STABLE AS $$
    WITH resting AS MATERIALIZED (
        SELECT f.id FROM ledger_private.sweep_failures f
        WHERE f.retry_at > moment AND NOT EXISTS (
            SELECT FROM ledger_private.journal j WHERE j.subject = 'account:' || f.account AND j.id > f.record_id))
    (SELECT 'hold', h.id FROM ledger_private.holds h
     WHERE h.status = 'open' AND h.expires_at <= moment AND h.id NOT IN (SELECT r.id FROM resting r)
     ORDER BY h.expires_at LIMIT 500)
    UNION ALL
    (SELECT 'escrow', e.id FROM ledger_private.escrows e
     WHERE e.status = 'open' AND e.release_at <= moment AND e.id NOT IN (SELECT r.id FROM resting r)
     ORDER BY e.release_at LIMIT 500)
$$;

-- The failed attempt's locks went with its rollback, so the subject is taken again and may have moved on.
CREATE OR REPLACE FUNCTION ledger_private.report_sweep_failure(noun text, id bigint, error text, message text, account text)
RETURNS boolean LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    state jsonb;
    attempts integer;
    receipt ledger.receipt;
    retry_at timestamptz;
BEGIN
    IF noun = 'hold' THEN
        SELECT ledger_private.hold_state(h) INTO state FROM ledger_private.holds h
        WHERE h.id = id AND h.status = 'open' AND h.expires_at <= clock_timestamp() FOR UPDATE SKIP LOCKED;
    ELSE
        SELECT ledger_private.escrow_state(e) INTO state FROM ledger_private.escrows e
        WHERE e.id = id AND e.status = 'open' AND e.release_at <= clock_timestamp() FOR UPDATE SKIP LOCKED;
    END IF;
    IF state IS NULL OR EXISTS (
        SELECT FROM ledger_private.sweep_failures f
        WHERE f.id = id AND f.retry_at > clock_timestamp() AND NOT EXISTS (
            SELECT FROM ledger_private.journal j WHERE j.subject = 'account:' || f.account AND j.id > f.record_id)
    ) THEN
        RETURN false;
    END IF;

    DELETE FROM ledger_private.sweep_failures f WHERE f.id = id RETURNING f.attempts INTO attempts;
    attempts := coalesce(attempts, 0) + 1;
    retry_at := clock_timestamp() + ledger_private.doubling_pause('1 minute', attempts);
    receipt := ledger_private.record(noun || '.sweep_failed', noun || ':' || id, state || jsonb_build_object(
        'error', error, 'refused_by', account, 'attempts', attempts, 'retry_at', ledger_private.utc(retry_at)));
    INSERT INTO ledger_private.sweep_failures VALUES (id, receipt.id, retry_at, attempts, error, message, account);
    RETURN true;
END $$;

-- Settles one subject, or reports why it cannot be. Returns whether it did either.
CREATE OR REPLACE FUNCTION ledger_private.sweep_one(noun text, id bigint) RETURNS boolean
LANGUAGE plpgsql AS $$
DECLARE
    detail text;
    problem jsonb;
BEGIN
    RETURN CASE noun WHEN 'hold' THEN ledger_private.sweep_hold(id) ELSE ledger_private.sweep_escrow(id) END;
EXCEPTION
    WHEN lock_not_available OR transaction_rollback THEN
        RETURN false;
    WHEN OTHERS THEN
        GET STACKED DIAGNOSTICS detail = PG_EXCEPTION_DETAIL;
        problem := CASE WHEN SQLSTATE LIKE 'TS%' THEN detail::jsonb END;
        RETURN ledger_private.report_sweep_failure(noun, id, coalesce(problem ->> 'error', SQLSTATE), SQLERRM,
                                                   problem ->> 'account');
END $$;

-- A batch takes accounts out of id order. So it waits only briefly for each, and stops well within deadlock_timeout:
-- the one to give way is the sweep, never a caller. The random order keeps a busy account from starving the rest, and
-- 50 subtransactions fit the 64 that a backend can track.
CREATE OR REPLACE FUNCTION ledger_private.chore_sweep_holds_and_escrows() RETURNS integer
LANGUAGE plpgsql SET lock_timeout = '40ms' SET jit = off AS $$
DECLARE
    began constant timestamptz := clock_timestamp();
    due record;
    done integer := 0;
BEGIN
    FOR due IN SELECT * FROM ledger_private.due_subjects(began) ORDER BY random() LIMIT 50 LOOP
        done := done + ledger_private.sweep_one(due.noun, due.id)::integer;
        EXIT WHEN clock_timestamp() > began + interval '300 milliseconds';
    END LOOP;
    RETURN done;
END $$;
