-- What the rail says of a payment. Rails repeat themselves and overtake their own messages, so an outcome that no longer
-- applies is recorded and ignored, not refused: a refusal would only be sent again.

-- It takes the right to debit the clearing account: a payee who could declare a payout failed would be paid twice.
CREATE OR REPLACE FUNCTION ledger_private.find_payment(payment_id bigint) RETURNS ledger_private.payments
LANGUAGE plpgsql STABLE AS $$
DECLARE
    payment ledger_private.payments;
BEGIN
    SELECT * INTO payment FROM ledger_private.payments p WHERE p.id = payment_id;
    PERFORM ledger_private.require_control('payment', payment_id, payment.clearing, ARRAY[payment.account, payment.clearing]);
    RETURN payment;
END $$;

-- Locks a payment's accounts, with those of any further entries, and then the payment.
CREATE OR REPLACE FUNCTION ledger_private.lock_payment(
    payment ledger_private.payments, further ledger_private.leg[] = NULL, effective_at timestamptz = NULL
) RETURNS ledger_private.payments LANGUAGE plpgsql AS $$
DECLARE
    locked ledger_private.payments;
BEGIN
    PERFORM ledger_private.lock_legs(ledger_private.payment_legs(payment) || further, effective_at);
    SELECT * INTO locked FROM ledger_private.payments p WHERE p.id = payment.id FOR UPDATE;
    RETURN locked;
END $$;

-- Takes a locked, pending payment to this status.
CREATE OR REPLACE FUNCTION ledger_private.advance_payment(
    payment ledger_private.payments, status text, key text, request jsonb, reason text, effective_at timestamptz = NULL
) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    legs constant ledger_private.leg[] := ledger_private.payment_legs(payment);
    facts jsonb := '{}'::jsonb;
BEGIN
    IF status = 'held' AND NOT payment.reserved THEN
        PERFORM ledger_private.reserve(payment.id, legs);
        payment.reserved := true;
    ELSIF status IN ('completed', 'failed') THEN
        PERFORM ledger_private.unreserve(payment.id, legs);
        payment.reserved := false;
    END IF;
    IF status = 'completed' THEN
        facts := jsonb_build_object('transaction_id', ledger_private.post_for(payment.id, payment.direction, legs, effective_at));
    END IF;
    payment.status := status;
    RETURN ledger_private.save_payment(payment, 'payment.' || status, key, request, reason, facts);
END $$;

CREATE OR REPLACE FUNCTION ledger.record_outcome(
    key text, payment_id bigint, outcome text, external_id text = NULL, reason text = NULL, effective_at timestamptz = NULL
) RETURNS ledger.payment_result LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET enable_seqscan = off AS $$
DECLARE
    request constant jsonb := jsonb_strip_nulls(jsonb_build_object(
        'call', 'record_outcome', 'payment_id', payment_id, 'outcome', outcome, 'external_id', external_id,
        'effective_at', ledger_private.utc(effective_at)));
    payment ledger_private.payments;
    answer jsonb;
    contradicts boolean;
BEGIN
    PERFORM ledger_private.require_change(key, 'payment', payment_id, reason);
    PERFORM ledger_private.require(outcome IN ('held', 'completed', 'failed', 'unknown'), 'outcome',
                                   'must be held, completed, failed or unknown');
    PERFORM ledger_private.require(external_id IS NULL OR ledger_private.is_key(external_id), 'external_id',
                                   'must be 1 to 255 characters');
    PERFORM ledger_private.raise_problem(ledger_private.time_problem(effective_at, 'effective_at'));
    payment := ledger_private.find_payment(payment_id);
    IF payment.direction = 'deposit' AND NOT ledger_private.caller_is('ledger_writer') THEN
        PERFORM ledger_private.refuse('permission_denied', 'only ledger_writer may record the outcome of a deposit',
                                      jsonb_build_object('payment_id', payment_id));
    END IF;

    payment := ledger_private.lock_payment(payment, effective_at => effective_at);
    answer := ledger_private.replay_change(key, request, reason);
    IF answer IS NOT NULL THEN
        RETURN ledger_private.payment_result(answer);
    END IF;

    payment.external_id := coalesce(payment.external_id, external_id);
    IF ledger_private.is_pending(payment) THEN
        payment.sent := true;
        IF payment.direction = 'payout' THEN
            payment.next_attempt_at := clock_timestamp() + ledger_private.doubling_pause('1 second', payment.attempts);
        END IF;
        RETURN ledger_private.payment_result(
            ledger_private.advance_payment(payment, outcome, key, request, reason, effective_at));
    END IF;

    -- The first final outcome stands. If the rail now says the opposite, one of its messages is wrong about real money.
    -- Once all of a payment is undone, the books are as a failure would have left them.
    contradicts := outcome = CASE payment.status WHEN 'failed' THEN 'completed' ELSE 'failed' END
                   AND payment.reversed < payment.amount;
    IF contradicts THEN
        payment.conflict := outcome;
    END IF;
    RETURN ledger_private.payment_result(ledger_private.save_payment(
        payment, CASE WHEN contradicts THEN 'payment.contradicted' ELSE 'payment.outcome_ignored' END, key, request, reason,
        jsonb_build_object('ignored', true, 'outcome', outcome)));
END $$;
COMMENT ON FUNCTION ledger.record_outcome IS
    'Records what the rail says of a payment: held, completed, failed or unknown. Repeated and late outcomes change nothing.';
GRANT EXECUTE ON FUNCTION ledger.record_outcome TO ledger_writer, ledger_worker;

CREATE OR REPLACE FUNCTION ledger.cancel_payment(key text, payment_id bigint, reason text = NULL) RETURNS ledger.payment_result
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off AS $$
DECLARE
    request constant jsonb := jsonb_build_object('call', 'cancel_payment', 'payment_id', payment_id);
    payment ledger_private.payments;
    answer jsonb;
BEGIN
    PERFORM ledger_private.require_change(key, 'payment', payment_id, reason);
    payment := ledger_private.lock_payment(ledger_private.find_payment(payment_id));
    answer := ledger_private.replay_change(key, request, reason);
    IF answer IS NULL AND (payment.sent OR NOT ledger_private.is_pending(payment)) THEN
        PERFORM ledger_private.refuse('invalid_state',
            format('payment %s is %s, and can no longer be cancelled', payment_id,
                   CASE WHEN ledger_private.is_pending(payment) THEN 'with the rail' ELSE payment.status END),
            jsonb_build_object('payment_id', payment_id, 'status', payment.status));
    END IF;
    RETURN ledger_private.payment_result(
        coalesce(answer, ledger_private.advance_payment(payment, 'failed', key, request, reason)));
END $$;
COMMENT ON FUNCTION ledger.cancel_payment IS 'Fails a payment that no worker has claimed and no rail has reported on.';
GRANT EXECUTE ON FUNCTION ledger.cancel_payment TO ledger_writer;

CREATE OR REPLACE FUNCTION ledger.acknowledge_conflict(key text, payment_id bigint, reason text) RETURNS ledger.payment_result
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off AS $$
DECLARE
    request constant jsonb := jsonb_build_object('call', 'acknowledge_conflict', 'payment_id', payment_id);
    payment ledger_private.payments;
    answer jsonb;
BEGIN
    PERFORM ledger_private.require_change(key, 'payment', payment_id, coalesce(reason, ''));
    payment := ledger_private.lock_payment(ledger_private.find_payment(payment_id));
    answer := ledger_private.replay_change(key, request, reason);
    IF answer IS NULL AND payment.conflict IS NULL THEN
        PERFORM ledger_private.refuse('invalid_state', format('payment %s has no conflicting outcome', payment_id),
                                      jsonb_build_object('payment_id', payment_id, 'status', payment.status));
    END IF;
    payment.conflict := NULL;
    RETURN ledger_private.payment_result(
        coalesce(answer, ledger_private.save_payment(payment, 'payment.conflict_acknowledged', key, request, reason)));
END $$;
COMMENT ON FUNCTION ledger.acknowledge_conflict IS 'Takes a contradicted payment off ledger.stuck_payments. It moves no money.';
GRANT EXECUTE ON FUNCTION ledger.acknowledge_conflict TO ledger_finance;
