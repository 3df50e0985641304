-- Every change to an escrow locks its row and then reads its status, so of any number of callers one settles it.

-- Locks the accounts that a settlement could touch, if money is to move, and then the escrow.
CREATE OR REPLACE FUNCTION ledger_private.lock_escrow(escrow_id bigint, settles boolean, refunds boolean)
RETURNS ledger_private.escrows LANGUAGE plpgsql SET enable_seqscan = off AS $$
DECLARE
    escrow ledger_private.escrows;
BEGIN
    SELECT * INTO escrow FROM ledger_private.escrows e WHERE e.id = escrow_id;
    PERFORM ledger_private.require_control('escrow', escrow_id, escrow.pool, ARRAY[escrow.payer, escrow.seller, escrow.pool]);
    IF settles THEN
        PERFORM ledger_private.lock_legs(ledger_private.nonzero_legs(
            ledger_private.leg(escrow.pool, 1), ledger_private.leg(escrow.seller, -1),
            ledger_private.leg(escrow.fee_account, -escrow.fee), ledger_private.leg(escrow.payer, -refunds::integer)));
    END IF;
    SELECT * INTO escrow FROM ledger_private.escrows e WHERE e.id = escrow_id FOR UPDATE;
    RETURN escrow;
END $$;

CREATE OR REPLACE FUNCTION ledger_private.require_escrow_status(escrow ledger_private.escrows, status text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF escrow.status <> status THEN
        PERFORM ledger_private.refuse('invalid_state', format('escrow %s is %s, not %s', escrow.id, escrow.status, status),
                                      jsonb_build_object('escrow_id', escrow.id, 'status', escrow.status));
    END IF;
END $$;

CREATE OR REPLACE FUNCTION ledger_private.save_escrow(
    escrow ledger_private.escrows, kind text, key text, request jsonb, reason text, facts jsonb = '{}'
) RETURNS jsonb LANGUAGE plpgsql AS $$
BEGIN
    UPDATE ledger_private.escrows e
    SET status = escrow.status, release_at = escrow.release_at, released = escrow.released, refunded = escrow.refunded,
        fee_taken = escrow.fee_taken
    WHERE e.id = escrow.id;
    RETURN ledger_private.record_change(kind, ledger_private.escrow_state(escrow) || facts, key, request, reason);
END $$;

-- Empties a locked escrow. Without a fee given, the marketplace keeps its share of what is not refunded, rounded down.
CREATE OR REPLACE FUNCTION ledger_private.settle_escrow(
    escrow ledger_private.escrows, refund numeric, fee numeric = NULL, key text = NULL, request jsonb = NULL, reason text = NULL
) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    transaction_id bigint;
BEGIN
    escrow.refunded := refund;
    escrow.fee_taken := coalesce(fee, div(escrow.fee * (escrow.amount - refund), escrow.amount));
    escrow.released := escrow.amount - refund - escrow.fee_taken;
    escrow.status := CASE refund WHEN 0 THEN 'released' WHEN escrow.amount THEN 'refunded' ELSE 'split' END;
    PERFORM ledger_private.unreserve(escrow.id, ledger_private.escrow_legs(escrow, 0, escrow.fee));
    transaction_id := ledger_private.post_for(escrow.id, 'escrow_settlement',
                                              ledger_private.escrow_legs(escrow, refund, escrow.fee_taken));
    RETURN ledger_private.save_escrow(escrow, 'escrow.' || escrow.status, key, request, reason,
                                      jsonb_build_object('transaction_id', transaction_id));
END $$;

-- Returns false if another caller has settled, disputed or postponed it.
CREATE OR REPLACE FUNCTION ledger_private.sweep_escrow(escrow_id bigint) RETURNS boolean
LANGUAGE plpgsql AS $$
DECLARE
    escrow constant ledger_private.escrows := ledger_private.lock_escrow(escrow_id, settles => true, refunds => false);
BEGIN
    IF escrow.status <> 'open' OR escrow.release_at > clock_timestamp() THEN
        RETURN false;
    END IF;
    PERFORM ledger_private.settle_escrow(escrow, 0);
    RETURN true;
END $$;

-- The calls on an open escrow. A disputed one refuses them all, so a stale click cannot decide a dispute.
CREATE OR REPLACE FUNCTION ledger_private.change_open_escrow(
    act text, key text, escrow_id bigint, reason text, release_at timestamptz = NULL
) RETURNS ledger.escrow_result LANGUAGE plpgsql SET enable_seqscan = off AS $$
DECLARE
    request constant jsonb := jsonb_strip_nulls(jsonb_build_object(
        'call', act || '_escrow', 'escrow_id', escrow_id, 'release_at', ledger_private.utc(release_at)));
    escrow ledger_private.escrows;
    answer jsonb;
BEGIN
    PERFORM ledger_private.require_change(key, 'escrow', escrow_id, reason);
    PERFORM ledger_private.require(act <> 'reschedule' OR release_at IS NOT NULL, 'release_at', 'is required');
    PERFORM ledger_private.raise_problem(ledger_private.time_problem(release_at, 'release_at'));

    escrow := ledger_private.lock_escrow(escrow_id, settles => act IN ('release', 'refund'), refunds => act = 'refund');
    answer := ledger_private.replay_change(key, request, reason);
    IF answer IS NULL THEN
        PERFORM ledger_private.require_escrow_status(escrow, 'open');
        IF act IN ('release', 'refund') THEN
            answer := ledger_private.settle_escrow(escrow, CASE act WHEN 'refund' THEN escrow.amount ELSE 0 END, NULL,
                                                   key, request, reason);
        ELSE
            escrow.release_at := release_at;
            escrow.status := CASE act WHEN 'dispute' THEN 'disputed' ELSE 'open' END;
            answer := ledger_private.save_escrow(
                escrow, CASE act WHEN 'dispute' THEN 'escrow.disputed' ELSE 'escrow.rescheduled' END, key, request, reason);
        END IF;
    END IF;
    RETURN jsonb_populate_record(NULL::ledger.escrow_result, answer);
END $$;

CREATE OR REPLACE FUNCTION ledger.release_escrow(key text, escrow_id bigint, reason text = NULL) RETURNS ledger.escrow_result
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT ledger_private.change_open_escrow('release', key, escrow_id, reason)
$$;
COMMENT ON FUNCTION ledger.release_escrow IS 'Pays an open escrow to the seller now, less the fee.';

CREATE OR REPLACE FUNCTION ledger.refund_escrow(key text, escrow_id bigint, reason text = NULL) RETURNS ledger.escrow_result
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT ledger_private.change_open_escrow('refund', key, escrow_id, reason)
$$;
COMMENT ON FUNCTION ledger.refund_escrow IS 'Gives all of an open escrow back to the payer.';

CREATE OR REPLACE FUNCTION ledger.dispute_escrow(key text, escrow_id bigint, reason text = NULL) RETURNS ledger.escrow_result
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT ledger_private.change_open_escrow('dispute', key, escrow_id, reason)
$$;
COMMENT ON FUNCTION ledger.dispute_escrow IS 'Stops the clock of an open escrow. Only ledger.resolve_escrow can then end it.';

CREATE OR REPLACE FUNCTION ledger.reschedule_escrow(key text, escrow_id bigint, release_at timestamptz, reason text = NULL)
RETURNS ledger.escrow_result LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT ledger_private.change_open_escrow('reschedule', key, escrow_id, reason, release_at)
$$;
COMMENT ON FUNCTION ledger.reschedule_escrow IS 'Moves the release time of an open escrow. A time in the past makes it due.';

CREATE OR REPLACE FUNCTION ledger.resolve_escrow(
    key text, escrow_id bigint, outcome text, refund numeric = NULL, fee numeric = NULL, reason text = NULL
) RETURNS ledger.escrow_result LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET enable_seqscan = off AS $$
DECLARE
    request jsonb;
    escrow ledger_private.escrows;
    answer jsonb;
    highest_fee numeric;
BEGIN
    PERFORM ledger_private.require_change(key, 'escrow', escrow_id, reason);
    PERFORM ledger_private.require(outcome IN ('release', 'refund', 'split'), 'outcome', 'must be release, refund or split');
    PERFORM ledger_private.require(outcome = 'split' OR refund IS NULL, 'refund', 'is given for a split only');
    PERFORM ledger_private.raise_problem(coalesce(
        CASE WHEN outcome = 'split' THEN ledger_private.amount_problem(refund, 'refund') END,
        ledger_private.figure_problem(fee, 'fee')));
    request := jsonb_build_object('call', 'resolve_escrow', 'escrow_id', escrow_id, 'outcome', outcome,
                                  'refund', trunc(refund), 'fee', trunc(fee));

    escrow := ledger_private.lock_escrow(escrow_id, settles => true, refunds => outcome <> 'release');
    answer := ledger_private.replay_change(key, request, reason);
    IF answer IS NULL THEN
        PERFORM ledger_private.require_escrow_status(escrow, 'disputed');
        PERFORM ledger_private.require(refund IS NULL OR refund < escrow.amount, 'refund',
                                       format('must be less than the %s in escrow', escrow.amount));
        refund := CASE outcome WHEN 'release' THEN 0 WHEN 'refund' THEN escrow.amount ELSE trunc(refund) END;
        highest_fee := least(escrow.fee, escrow.amount - refund);
        PERFORM ledger_private.require(fee IS NULL OR fee BETWEEN 0 AND highest_fee, 'fee', 'must be from 0 to ' || highest_fee);
        answer := ledger_private.settle_escrow(escrow, refund, trunc(fee), key, request, reason);
    END IF;
    RETURN jsonb_populate_record(NULL::ledger.escrow_result, answer);
END $$;
COMMENT ON FUNCTION ledger.resolve_escrow IS
    'Ends a dispute in release, refund or split. A split gives refund to the payer, and the rest less the fee to the seller.';

GRANT EXECUTE ON FUNCTION ledger.release_escrow, ledger.refund_escrow, ledger.dispute_escrow, ledger.reschedule_escrow,
    ledger.resolve_escrow TO ledger_writer;
