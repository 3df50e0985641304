CREATE OR REPLACE FUNCTION ledger_private.hold_state(hold ledger_private.holds) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object(
        'id', hold.id, 'status', hold.status, 'debit', hold.debit, 'credit', hold.credit, 'currency', hold.currency,
        'amount', hold.amount, 'captured', hold.captured,
        'remaining', CASE WHEN hold.status = 'open' THEN hold.amount - hold.captured ELSE 0 END,
        'expires_at', ledger_private.utc(hold.expires_at), 'on_expiry', hold.on_expiry)
$$;

-- The entries that a hold sets aside: amounts of 0 once it has ended.
CREATE OR REPLACE FUNCTION ledger_private.hold_legs(hold ledger_private.holds) RETURNS ledger_private.leg[]
LANGUAGE sql IMMUTABLE AS $$
    SELECT ledger_private.transfer_legs(hold.debit, hold.credit,
                                        CASE WHEN hold.status = 'open' THEN hold.amount - hold.captured ELSE 0 END)
$$;

-- When its funds come free by themselves. Those of a hold that captures on expiry never do.
CREATE OR REPLACE FUNCTION ledger_private.hold_lapses_at(hold ledger_private.holds) RETURNS timestamptz
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN hold.on_expiry = 'void' THEN hold.expires_at END
$$;

-- Locks a hold's accounts, with those of any further entries, and then the hold.
CREATE OR REPLACE FUNCTION ledger_private.lock_hold(
    hold_id bigint, further ledger_private.leg[] = NULL, effective_at timestamptz = NULL
) RETURNS ledger_private.holds
LANGUAGE plpgsql SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET jit = off AS $$
DECLARE
    hold ledger_private.holds;
    owner text;
BEGIN
    SELECT * INTO hold FROM ledger_private.holds h WHERE h.id = hold_id;
    IF NOT FOUND AND EXISTS (SELECT FROM ledger_private.readable_subjects s WHERE s.id = hold_id) THEN
        owner := (SELECT j.subject FROM ledger_private.journal j WHERE j.id = hold_id AND j.kind <> 'hold.placed');
        IF owner IS NOT NULL THEN
            PERFORM ledger_private.refuse('invalid_state',
                format('these funds are set aside by %s, and are settled through it', replace(owner, ':', ' ')),
                jsonb_build_object('hold_id', hold_id, 'subject', owner));
        END IF;
    END IF;
    PERFORM ledger_private.require_control('hold', hold_id, hold.debit, ARRAY[hold.debit, hold.credit]);
    PERFORM ledger_private.lock_legs(ledger_private.transfer_legs(hold.debit, hold.credit, 1) || further, effective_at);
    SELECT * INTO hold FROM ledger_private.holds h WHERE h.id = hold_id FOR UPDATE;
    RETURN hold;
END $$;

-- A hold's fate is fixed at its expiry, so it does not depend on when a worker runs. The exception is a capture that
-- the sweep could not make: someone must be able to end that hold.
CREATE OR REPLACE FUNCTION ledger_private.require_open_hold(hold ledger_private.holds) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    status text := hold.status;
BEGIN
    IF status = 'open' AND hold.expires_at <= clock_timestamp() THEN
        status := CASE WHEN hold.on_expiry = 'void' THEN 'expired'
                       WHEN EXISTS (SELECT FROM ledger_private.sweep_failures f WHERE f.id = hold.id) THEN 'open'
                       ELSE 'due' END;
    END IF;
    IF status <> 'open' THEN
        PERFORM ledger_private.refuse('hold_not_open',
            format('hold %s is %s', hold.id, CASE status WHEN 'due' THEN 'past its expiry, and will be captured' ELSE status END),
            jsonb_build_object('hold_id', hold.id, 'status', status));
    END IF;
END $$;

CREATE OR REPLACE FUNCTION ledger_private.reserve_hold(hold ledger_private.holds) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM ledger_private.reserve(hold.id, ledger_private.hold_legs(hold), ledger_private.hold_lapses_at(hold));
END $$;

CREATE OR REPLACE FUNCTION ledger_private.save_hold(
    hold ledger_private.holds, kind text, key text = NULL, request jsonb = NULL, reason text = NULL, facts jsonb = '{}'
) RETURNS jsonb LANGUAGE plpgsql AS $$
BEGIN
    UPDATE ledger_private.holds h
    SET status = hold.status, amount = hold.amount, captured = hold.captured, expires_at = hold.expires_at
    WHERE h.id = hold.id;
    RETURN ledger_private.record_change(kind, ledger_private.hold_state(hold) || facts, key, request, reason);
END $$;

CREATE OR REPLACE FUNCTION ledger.hold(
    key text, debit text, credit text, amount numeric, expires_at timestamptz = NULL, on_expiry text = 'void',
    description text = NULL, reference text = NULL, metadata jsonb = NULL
) RETURNS ledger.hold_result LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET enable_seqscan = off AS $$
DECLARE
    request jsonb;
    placed ledger_private.holds;
    answer jsonb;
BEGIN
    PERFORM ledger_private.raise_problem(coalesce(
        ledger_private.key_problem(key), ledger_private.pair_problem(debit, credit), ledger_private.amount_problem(amount),
        ledger_private.time_problem(expires_at, 'expires_at'),
        ledger_private.notes_problem(description, reference, NULL, metadata)));
    PERFORM ledger_private.require(on_expiry IN ('void', 'capture'), 'on_expiry', 'must be void or capture');
    PERFORM ledger_private.require(on_expiry = 'void' OR expires_at IS NOT NULL, 'expires_at',
                                   'is required when on_expiry is capture');
    PERFORM ledger_private.find_account(debit, 'debit');
    placed := (NULL, expires_at, 'open', on_expiry, debit, credit, ledger_private.common_currency(debit, credit),
               trunc(amount), 0)::ledger_private.holds;
    request := jsonb_build_object('debit', debit, 'credit', credit, 'amount', placed.amount,
                                  'expires_at', ledger_private.utc(expires_at), 'on_expiry', on_expiry);

    PERFORM ledger_private.lock_legs(ledger_private.hold_legs(placed));
    answer := ledger_private.record_beginning('hold.placed', ledger_private.hold_state(placed), key, request,
                                              description, reference, metadata);
    IF answer -> 'replayed' = 'false' THEN
        PERFORM ledger_private.require(expires_at IS NULL OR expires_at > statement_timestamp(), 'expires_at',
                                       'must be in the future');
        placed.id := (answer ->> 'id')::bigint;
        INSERT INTO ledger_private.holds SELECT placed.*;
        PERFORM ledger_private.reserve_hold(placed);
    END IF;
    RETURN jsonb_populate_record(NULL::ledger.hold_result, answer);
END $$;
COMMENT ON FUNCTION ledger.hold IS 'Sets aside the funds for a transfer, until it is captured, voided or expires.';

CREATE OR REPLACE FUNCTION ledger.void(key text, hold_id bigint) RETURNS ledger.hold_result
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off AS $$
DECLARE
    request constant jsonb := jsonb_build_object('call', 'void', 'hold_id', hold_id);
    hold ledger_private.holds;
    answer jsonb;
BEGIN
    PERFORM ledger_private.require_change(key, 'hold', hold_id);
    hold := ledger_private.lock_hold(hold_id);
    answer := ledger_private.replay_change(key, request, NULL);
    IF answer IS NULL THEN
        PERFORM ledger_private.require_open_hold(hold);
        hold.status := 'voided';
        PERFORM ledger_private.reserve_hold(hold);
        answer := ledger_private.save_hold(hold, 'hold.voided', key, request);
    END IF;
    RETURN jsonb_populate_record(NULL::ledger.hold_result, answer);
END $$;
COMMENT ON FUNCTION ledger.void IS 'Ends a hold and frees what is left of it. Earlier captures stand.';

CREATE OR REPLACE FUNCTION ledger.adjust_hold(key text, hold_id bigint, amount numeric = NULL, expires_at timestamptz = NULL)
RETURNS ledger.hold_result LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET enable_seqscan = off AS $$
DECLARE
    request jsonb;
    hold ledger_private.holds;
    answer jsonb;
BEGIN
    PERFORM ledger_private.require_change(key, 'hold', hold_id);
    PERFORM ledger_private.require(amount IS NOT NULL OR expires_at IS NOT NULL, 'amount', 'or expires_at is required');
    PERFORM ledger_private.raise_problem(coalesce(
        CASE WHEN amount IS NOT NULL THEN ledger_private.amount_problem(amount) END,
        ledger_private.time_problem(expires_at, 'expires_at')));
    request := jsonb_build_object('call', 'adjust_hold', 'hold_id', hold_id, 'amount', trunc(amount),
                                  'expires_at', ledger_private.utc(expires_at));

    hold := ledger_private.lock_hold(hold_id);
    answer := ledger_private.replay_change(key, request, NULL);
    IF answer IS NULL THEN
        PERFORM ledger_private.require_open_hold(hold);
        PERFORM ledger_private.require(expires_at IS NULL OR expires_at > statement_timestamp(), 'expires_at',
                                       'must be in the future');
        hold.amount := coalesce(trunc(amount), hold.amount);
        hold.expires_at := coalesce(expires_at, hold.expires_at);
        PERFORM ledger_private.require(hold.amount > hold.captured, 'amount',
                                       format('must be more than the %s already captured', hold.captured));
        PERFORM ledger_private.reserve_hold(hold);
        answer := ledger_private.save_hold(hold, 'hold.adjusted', key, request);
    END IF;
    RETURN jsonb_populate_record(NULL::ledger.hold_result, answer);
END $$;
COMMENT ON FUNCTION ledger.adjust_hold IS 'Raises or lowers an open hold to a new total, moves its expiry, or both.';

CREATE OR REPLACE FUNCTION ledger.get_hold(hold_id bigint) RETURNS ledger.holds
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    result ledger.holds;
BEGIN
    SELECT * INTO result FROM ledger.holds h WHERE h.id = hold_id;
    IF NOT FOUND THEN
        PERFORM ledger_private.raise_problem(ledger_private.no_such_subject('hold', hold_id));
    END IF;
    RETURN result;
END $$;
COMMENT ON FUNCTION ledger.get_hold IS 'One hold as it stands now, or not_found.';

GRANT EXECUTE ON FUNCTION ledger.hold, ledger.void, ledger.adjust_hold TO ledger_writer;
GRANT EXECUTE ON FUNCTION ledger.get_hold TO ledger_reader;
