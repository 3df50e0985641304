-- The credits that [{"account": "fees", "amount": 3}] asks for.
CREATE OR REPLACE FUNCTION ledger_private.capture_shares(splits jsonb) RETURNS ledger_private.leg[]
LANGUAGE plpgsql STRICT AS $$
DECLARE
    legs ledger_private.leg[] := '{}'::ledger_private.leg[];
    split jsonb;
    label text;
    amount numeric;
BEGIN
    PERFORM ledger_private.require(jsonb_typeof(splits) = 'array', 'splits', 'must be a JSON array');
    IF jsonb_array_length(splits) > 998 THEN
        PERFORM ledger_private.raise_problem(ledger_private.invalid('splits', 'has more than 998 shares', 'too_large'));
    END IF;
    FOR place IN 0 .. jsonb_array_length(splits) - 1 LOOP
        split := splits -> place;
        label := 'splits[' || place || ']';
        amount := ledger_private.json_number(split -> 'amount');
        PERFORM ledger_private.raise_problem(coalesce(
            ledger_private.fields_problem(split, label, label || '.', '{account}', '{amount}'),
            CASE WHEN split ->> 'account' IS NULL THEN ledger_private.invalid(label || '.account', 'is required') END,
            ledger_private.amount_problem(amount, label || '.amount')));
        legs := array_append(legs, ledger_private.leg(split ->> 'account', -amount));
    END LOOP;
    RETURN legs;
END $$;

-- The entries of a capture: the shares come out of the amount, and the hold's own payee gets the rest.
CREATE OR REPLACE FUNCTION ledger_private.capture_legs(hold ledger_private.holds, amount numeric, shares ledger_private.leg[])
RETURNS ledger_private.leg[] LANGUAGE plpgsql AS $$
DECLARE
    remaining constant numeric := hold.amount - hold.captured;
    shared constant numeric := (SELECT coalesce(-sum(s.amount), 0) FROM unnest(shares) s);
BEGIN
    IF amount > remaining THEN
        PERFORM ledger_private.refuse('invalid_argument',
            format('amount %s is more than the %s left of hold %s', amount, remaining, hold.id),
            jsonb_build_object('field', 'amount', 'hold_id', hold.id, 'remaining', remaining));
    END IF;
    PERFORM ledger_private.require(shared <= amount, 'splits', format('come to %s, more than the %s captured', shared, amount));
    PERFORM ledger_private.require(NOT EXISTS (SELECT FROM unnest(shares) s WHERE s.account = hold.debit), 'splits',
                                   'must not name the account that the hold debits');
    RETURN ledger_private.nonzero_legs(ledger_private.leg(hold.debit, amount), ledger_private.leg(hold.credit, shared - amount))
           || shares;
END $$;

CREATE OR REPLACE FUNCTION ledger.capture(
    key text, hold_id bigint, amount numeric = NULL, final boolean = true,
    description text = NULL, reference text = NULL, effective_at timestamptz = NULL, metadata jsonb = NULL,
    splits jsonb = NULL
) RETURNS ledger.receipt LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET enable_seqscan = off AS $$
DECLARE
    shares ledger_private.leg[];
    request jsonb;
    hold ledger_private.holds;
    origin ledger_private.journal;
    earlier ledger_private.journal;
    legs ledger_private.leg[];
    receipt ledger.receipt;
BEGIN
    PERFORM ledger_private.require_change(key, 'hold', hold_id);
    PERFORM ledger_private.require(final IS NOT NULL, 'final', 'must be true or false');
    PERFORM ledger_private.raise_problem(coalesce(
        CASE WHEN amount IS NOT NULL THEN ledger_private.amount_problem(amount) END,
        ledger_private.notes_problem(description, reference, effective_at, metadata)));
    shares := ledger_private.capture_shares(splits);
    request := jsonb_strip_nulls(jsonb_build_object(
        'hold_id', hold_id, 'amount', trunc(amount), 'final', final, 'splits', to_jsonb(nullif(shares, '{}'))));

    hold := ledger_private.lock_hold(hold_id, shares, effective_at);
    SELECT * INTO origin FROM ledger_private.journal j WHERE j.id = hold_id;
    description := coalesce(description, origin.description);
    reference := coalesce(reference, origin.reference);
    metadata := coalesce(metadata, origin.metadata);
    earlier := ledger_private.replay(key, 'capture', request, description, reference, effective_at, metadata);
    IF earlier.id IS NOT NULL THEN
        RETURN (earlier.id, earlier.posted_at, true);
    END IF;

    PERFORM ledger_private.require_open_hold(hold);
    amount := coalesce(trunc(amount), hold.amount - hold.captured);
    legs := ledger_private.capture_legs(hold, amount, shares);
    hold.captured := hold.captured + amount;
    IF final OR hold.captured = hold.amount THEN
        hold.status := 'captured';
    END IF;
    -- The reservation shrinks first, or the posting would find its own funds held.
    PERFORM ledger_private.reserve_hold(hold);
    receipt := ledger_private.post_legs(key, 'capture', legs, request, origin.subject, NULL,
                                        description, reference, effective_at, metadata, one_currency => true);
    PERFORM ledger_private.save_hold(hold, 'hold.captured', facts => jsonb_build_object('transaction_id', receipt.id));
    RETURN receipt;
END $$;
COMMENT ON FUNCTION ledger.capture IS
    'Posts a hold, or an amount of it; final frees the rest. splits, [{"account": "fees", "amount": 3}], come out of the amount.';
GRANT EXECUTE ON FUNCTION ledger.capture TO ledger_writer;

-- Ends a hold whose time has come. Returns false if another caller has dealt with it.
CREATE OR REPLACE FUNCTION ledger_private.sweep_hold(hold_id bigint) RETURNS boolean
LANGUAGE plpgsql AS $$
DECLARE
    hold ledger_private.holds := ledger_private.lock_hold(hold_id);
    legs constant ledger_private.leg[] := ledger_private.hold_legs(hold);
    facts jsonb := '{}'::jsonb;
BEGIN
    IF (hold.status = 'open' AND hold.expires_at <= clock_timestamp()) IS NOT TRUE THEN
        RETURN false;
    END IF;
    PERFORM ledger_private.unreserve(hold_id, legs);
    IF hold.on_expiry = 'capture' THEN
        hold.status := 'captured';
        hold.captured := hold.amount;
        facts := jsonb_build_object('transaction_id', ledger_private.post_for(hold_id, 'capture', legs));
    ELSE
        hold.status := 'expired';
    END IF;
    PERFORM ledger_private.save_hold(hold, 'hold.' || hold.status, facts => facts);
    RETURN true;
END $$;
