-- Returns and chargebacks. The money has already moved at the bank, so the account's state must not stop the posting:
-- what it cannot give becomes a debt, and what it cannot take is kept for it elsewhere.

-- How much of this change, on its normal side, an account accepts. The caller holds the lock for that direction.
CREATE OR REPLACE FUNCTION ledger_private.room_for(name text, change numeric) RETURNS numeric
LANGUAGE plpgsql AS $$
DECLARE
    state constant ledger_private.balances := ledger_private.balance_row(name);
BEGIN
    -- least() passes over the NULL of a missing limit.
    RETURN CASE WHEN state.status <> 'active' THEN 0 ELSE greatest(0, least(abs(change), CASE
        WHEN change < 0 THEN state.balance - state.held - state.min_balance
        ELSE state.max_balance - state.balance - state.incoming END)) END;
END $$;

-- The default account for a payment's shortfall: one for each account, unless that name would be too long.
CREATE OR REPLACE FUNCTION ledger_private.shortfall_account(payment ledger_private.payments) RETURNS text
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE payment.direction WHEN 'deposit' THEN 'debts:' ELSE 'unclaimed:' END
           || CASE WHEN length(payment.account) <= 245 THEN payment.account ELSE payment.currency END
$$;

CREATE OR REPLACE FUNCTION ledger_private.undo_payment(
    status text, key text, payment_id bigint, amount numeric, shortfall_account text, reason text, effective_at timestamptz
) RETURNS ledger.payment_result LANGUAGE plpgsql SET enable_seqscan = off AS $$
#variable_conflict use_variable
DECLARE
    request constant jsonb := jsonb_strip_nulls(jsonb_build_object(
        'call', status, 'payment_id', payment_id, 'amount', trunc(amount), 'shortfall_account', shortfall_account,
        'effective_at', ledger_private.utc(effective_at)));
    payment ledger_private.payments;
    side integer;  -- of the account's entry: 1 debits it
    other text;
    answer jsonb;
    shortfall numeric;
    transaction_id bigint;
BEGIN
    PERFORM ledger_private.require_change(key, 'payment', payment_id, reason);
    PERFORM ledger_private.raise_problem(coalesce(
        CASE WHEN amount IS NOT NULL THEN ledger_private.amount_problem(amount) END,
        ledger_private.time_problem(effective_at, 'effective_at')));
    payment := ledger_private.find_payment(payment_id);
    PERFORM ledger_private.require(status = 'returned' OR payment.direction = 'deposit', 'payment_id',
                                   'names a payout, which is returned, not charged back');
    PERFORM ledger_private.require(shortfall_account IS NULL OR shortfall_account NOT IN (payment.account, payment.clearing),
                                   'shortfall_account', 'must be another account than those of the payment');
    PERFORM ledger_private.common_currency(payment.account, shortfall_account);
    side := CASE payment.direction WHEN 'deposit' THEN 1 ELSE -1 END;
    other := coalesce(shortfall_account, ledger_private.shortfall_account(payment));

    payment := ledger_private.lock_payment(payment, ledger_private.transfer_legs(payment.account, payment.clearing, side)
                                                    || ledger_private.leg(other, side), effective_at);
    answer := ledger_private.replay_change(key, request, reason);
    IF answer IS NOT NULL THEN
        RETURN ledger_private.payment_result(answer);
    ELSIF payment.status = 'failed'
          OR (payment.reversed = payment.amount AND coalesce(amount, payment.amount) = payment.amount) THEN
        RETURN ledger_private.payment_result(ledger_private.save_payment(payment, 'payment.outcome_ignored', key, request,
            reason, jsonb_build_object('ignored', true, 'outcome', status)));
    END IF;
    amount := coalesce(trunc(amount), payment.amount - payment.reversed);
    IF amount > payment.amount - payment.reversed THEN
        PERFORM ledger_private.refuse('over_reversal',
            format('%s is more than the %s left of payment %s', amount, payment.amount - payment.reversed, payment_id),
            jsonb_build_object('payment_id', payment_id, 'amount', amount, 'remaining', payment.amount - payment.reversed));
    END IF;

    -- Only a payment that completed can come back, so this message has overtaken that one.
    IF ledger_private.is_pending(payment) THEN
        payment.sent := true;
        payment.reserved := false;
        IF amount = payment.amount AND (ledger_private.balance_row(payment.account)).status <> 'active' THEN
            -- Neither can be posted, and together they come to nothing.
            PERFORM ledger_private.unreserve(payment_id, ledger_private.payment_legs(payment));
            payment.status := status;
            payment.reversed := amount;
            RETURN ledger_private.payment_result(ledger_private.save_payment(payment, 'payment.' || status, key, request, reason));
        END IF;
        PERFORM ledger_private.advance_payment(payment, 'completed', NULL, NULL, NULL, effective_at);
        -- On a hot account that entry waits, outside the balance row. Locking again chains it, so room_for counts it.
        PERFORM ledger_private.lock_legs(ARRAY[ledger_private.leg(payment.account, side)]);
    END IF;

    shortfall := amount - ledger_private.room_for(payment.account, -side * amount);
    IF shortfall > 0 THEN
        PERFORM ledger_private.provide_account(other, payment.currency, CASE side WHEN 1 THEN 'asset' ELSE 'liability' END);
    END IF;
    transaction_id := ledger_private.post_for(payment_id, CASE status WHEN 'returned' THEN 'return' ELSE 'chargeback' END,
        ledger_private.nonzero_legs(ledger_private.leg(payment.account, side * (amount - shortfall)),
                                    ledger_private.leg(other, side * shortfall),
                                    ledger_private.leg(payment.clearing, -side * amount)), effective_at);
    payment.status := status;
    payment.reversed := payment.reversed + amount;
    payment.shortfall := payment.shortfall + shortfall;
    RETURN ledger_private.payment_result(ledger_private.save_payment(payment, 'payment.' || status, key, request, reason,
        jsonb_build_object('transaction_id', transaction_id, 'shortfall_account', CASE WHEN shortfall > 0 THEN other END)));
END $$;

CREATE OR REPLACE FUNCTION ledger.return_payment(
    key text, payment_id bigint, amount numeric = NULL, shortfall_account text = NULL, reason text = NULL,
    effective_at timestamptz = NULL
) RETURNS ledger.payment_result LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT ledger_private.undo_payment('returned', key, payment_id, amount, shortfall_account, reason, effective_at)
$$;
COMMENT ON FUNCTION ledger.return_payment IS 'Posts that a payout or a deposit came back: all that is left of it, or an amount.';

CREATE OR REPLACE FUNCTION ledger.charge_back(
    key text, payment_id bigint, amount numeric = NULL, shortfall_account text = NULL, reason text = NULL,
    effective_at timestamptz = NULL
) RETURNS ledger.payment_result LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT ledger_private.undo_payment('charged_back', key, payment_id, amount, shortfall_account, reason, effective_at)
$$;
COMMENT ON FUNCTION ledger.charge_back IS 'Takes a deposit back. What the account cannot give is posted as a debt.';

GRANT EXECUTE ON FUNCTION ledger.return_payment, ledger.charge_back TO ledger_writer;
