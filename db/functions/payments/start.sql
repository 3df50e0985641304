-- A payment moves money between an account and the outside world, for which a clearing account stands: a bank or a
-- processor. Nothing is posted until the rail confirms it.

CREATE OR REPLACE FUNCTION ledger_private.payment_state(payment ledger_private.payments) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object(
        'id', payment.id, 'direction', payment.direction, 'status', payment.status, 'account', payment.account,
        'clearing', payment.clearing, 'currency', payment.currency, 'amount', payment.amount, 'reversed', payment.reversed,
        'shortfall', payment.shortfall, 'rail', payment.rail, 'external_id', payment.external_id,
        'conflict', payment.conflict, 'reserved', payment.reserved, 'sent', payment.sent,
        'expected_by', ledger_private.utc(payment.expected_by), 'accounts', ARRAY[payment.account, payment.clearing])
$$;

-- The entries that complete a payment.
CREATE OR REPLACE FUNCTION ledger_private.payment_legs(payment ledger_private.payments) RETURNS ledger_private.leg[]
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE payment.direction WHEN 'payout' THEN ledger_private.transfer_legs(payment.account, payment.clearing, payment.amount)
                                  ELSE ledger_private.transfer_legs(payment.clearing, payment.account, payment.amount) END
$$;

CREATE OR REPLACE FUNCTION ledger_private.is_pending(payment ledger_private.payments) RETURNS boolean
LANGUAGE sql IMMUTABLE AS $$
    SELECT payment.status IN ('instructed', 'held', 'unknown')
$$;

CREATE OR REPLACE FUNCTION ledger_private.payment_result(answer jsonb) RETURNS ledger.payment_result
LANGUAGE sql STABLE AS $$
    SELECT jsonb_populate_record(NULL::ledger.payment_result, '{"ignored": false}' || answer)
$$;

CREATE OR REPLACE FUNCTION ledger_private.save_payment(
    payment ledger_private.payments, kind text, key text = NULL, request jsonb = NULL, reason text = NULL, facts jsonb = '{}'
) RETURNS jsonb LANGUAGE plpgsql AS $$
BEGIN
    UPDATE ledger_private.payments p
    SET status = payment.status, reserved = payment.reserved, sent = payment.sent, reversed = payment.reversed,
        shortfall = payment.shortfall, external_id = payment.external_id, conflict = payment.conflict,
        next_attempt_at = CASE WHEN ledger_private.is_pending(payment) THEN payment.next_attempt_at END
    WHERE p.id = payment.id;
    RETURN ledger_private.record_change(kind, ledger_private.payment_state(payment) || facts, key, request, reason);
END $$;

CREATE OR REPLACE FUNCTION ledger_private.start_payment(
    direction text, key text, account text, clearing text, amount numeric, rail text, expected_by timestamptz,
    description text, reference text, metadata jsonb
) RETURNS ledger.payment_result LANGUAGE plpgsql SET enable_seqscan = off AS $$
DECLARE
    payout constant boolean := direction = 'payout';
    request jsonb;
    payment ledger_private.payments;
    answer jsonb;
BEGIN
    PERFORM ledger_private.raise_problem(ledger_private.key_problem(key));
    PERFORM ledger_private.require(account IS NOT NULL, 'account', 'is required');
    PERFORM ledger_private.require(clearing <> account, 'clearing', 'must name another account');
    PERFORM ledger_private.raise_problem(coalesce(
        ledger_private.amount_problem(amount), CASE WHEN rail IS NOT NULL THEN ledger_private.name_problem(rail, 'rail') END,
        ledger_private.time_problem(expected_by, 'expected_by'),
        ledger_private.notes_problem(description, reference, NULL, metadata)));
    PERFORM ledger_private.find_account(CASE WHEN payout THEN account ELSE clearing END, 'debit');
    PERFORM ledger_private.require((ledger_private.find_account(account)).sign = -1, 'account',
                                   'must be a liability, equity or revenue account');
    request := jsonb_build_object('direction', direction, 'account', account, 'clearing', clearing, 'amount', trunc(amount),
                                  'rail', rail, 'expected_by', ledger_private.utc(expected_by));
    payment := (NULL, coalesce(expected_by, clock_timestamp() + interval '72 hours'),
                CASE WHEN payout THEN clock_timestamp() END, 0, false, false, direction, 'instructed', account, clearing,
                ledger_private.common_currency(account, clearing), trunc(amount), 0, 0, rail, NULL, NULL)::ledger_private.payments;

    PERFORM ledger_private.lock_legs(ledger_private.payment_legs(payment));
    answer := ledger_private.record_beginning('payment.instructed', ledger_private.payment_state(payment), key, request,
                                              description, reference, metadata);
    IF answer -> 'replayed' = 'false' THEN
        payment.id := (answer ->> 'id')::bigint;
        INSERT INTO ledger_private.payments SELECT payment.*;
        -- A deposit reserves only to be refused now, and not once the money is on its way, by a frozen or full account.
        PERFORM ledger_private.reserve(payment.id, ledger_private.payment_legs(payment));
        IF payout THEN
            payment.status := 'held';
            payment.reserved := true;
            PERFORM ledger_private.save_payment(payment, 'payment.held');
        ELSE
            PERFORM ledger_private.unreserve(payment.id, ledger_private.payment_legs(payment));
        END IF;
    END IF;
    RETURN ledger_private.payment_result(answer || CASE WHEN payout THEN '{"status": "held"}'::jsonb ELSE '{}' END);
END $$;

CREATE OR REPLACE FUNCTION ledger.start_payout(
    key text, account text, clearing text, amount numeric, rail text = NULL, expected_by timestamptz = NULL,
    description text = NULL, reference text = NULL, metadata jsonb = NULL
) RETURNS ledger.payment_result LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT ledger_private.start_payment('payout', key, account, clearing, amount, rail, expected_by,
                                        description, reference, metadata)
$$;
COMMENT ON FUNCTION ledger.start_payout IS 'Instructs a payout and holds its funds. It posts when its completion is recorded.';

CREATE OR REPLACE FUNCTION ledger.start_deposit(
    key text, account text, clearing text, amount numeric, rail text = NULL, expected_by timestamptz = NULL,
    description text = NULL, reference text = NULL, metadata jsonb = NULL
) RETURNS ledger.payment_result LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT ledger_private.start_payment('deposit', key, account, clearing, amount, rail, expected_by,
                                        description, reference, metadata)
$$;
COMMENT ON FUNCTION ledger.start_deposit IS 'Notes that a deposit is expected. It posts when its completion is recorded.';
GRANT EXECUTE ON FUNCTION ledger.start_payout, ledger.start_deposit TO ledger_writer;

CREATE OR REPLACE FUNCTION ledger.get_payment(payment_id bigint) RETURNS ledger.payments
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    result ledger.payments;
BEGIN
    SELECT * INTO result FROM ledger.payments p WHERE p.id = payment_id;
    IF NOT FOUND THEN
        PERFORM ledger_private.raise_problem(ledger_private.no_such_subject('payment', payment_id));
    END IF;
    RETURN result;
END $$;
COMMENT ON FUNCTION ledger.get_payment IS 'One payment as it stands now, or not_found.';
GRANT EXECUTE ON FUNCTION ledger.get_payment TO ledger_reader;
