-- An escrow posts the payment into a pool and reserves its way out again. The reservation keeps every other posting off
-- that money, and shows it to the seller as incoming.

CREATE OR REPLACE FUNCTION ledger_private.escrow_state(escrow ledger_private.escrows) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object(
        'id', escrow.id, 'status', escrow.status, 'payer', escrow.payer, 'seller', escrow.seller, 'pool', escrow.pool,
        'fee_account', escrow.fee_account, 'currency', escrow.currency, 'amount', escrow.amount, 'fee', escrow.fee,
        'released', escrow.released, 'refunded', escrow.refunded, 'fee_taken', escrow.fee_taken,
        'release_at', ledger_private.utc(escrow.release_at), 'accounts', ARRAY[escrow.seller, escrow.payer, escrow.pool])
$$;

-- The entries that empty an escrow, with this much going back to the payer and this much to the fee account.
CREATE OR REPLACE FUNCTION ledger_private.escrow_legs(escrow ledger_private.escrows, refund numeric, fee numeric)
RETURNS ledger_private.leg[] LANGUAGE sql IMMUTABLE AS $$
    SELECT ledger_private.nonzero_legs(
        ledger_private.leg(escrow.pool, escrow.amount), ledger_private.leg(escrow.seller, refund + fee - escrow.amount),
        ledger_private.leg(escrow.fee_account, -fee), ledger_private.leg(escrow.payer, -refund))
$$;

-- A reservation protects nothing in an account that may be overdrawn. The pool is locked.
CREATE OR REPLACE FUNCTION ledger_private.require_pool(name text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM ledger_private.require(
        (ledger_private.find_account(name)).kind = 'liability' AND (ledger_private.balance_row(name)).min_balance >= 0,
        'pool', 'must be a liability account that cannot go below zero');
END $$;

-- The postings alone would pass over a party whose share is zero, and would name a lack of funds before a frozen seller.
CREATE OR REPLACE FUNCTION ledger_private.require_active(VARIADIC names text[]) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    name text;
BEGIN
    FOREACH name IN ARRAY array_remove(names, NULL) LOOP
        PERFORM ledger_private.raise_problem(ledger_private.refusal_problem(
            name, 0, (ledger_private.balance_row(name)).status, NULL, NULL, NULL, NULL, NULL));
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION ledger.open_escrow(
    key text, payer text, seller text, amount numeric, fee numeric = 0, fee_account text = NULL,
    release_at timestamptz = NULL, pool text = NULL, description text = NULL, reference text = NULL, metadata jsonb = NULL
) RETURNS ledger.escrow_result LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET enable_seqscan = off AS $$
DECLARE
    request jsonb;
    currency text;
    escrow ledger_private.escrows;
    funding ledger_private.leg[];
    answer jsonb;
BEGIN
    PERFORM ledger_private.raise_problem(ledger_private.key_problem(key));
    PERFORM ledger_private.require(payer IS NOT NULL, 'payer', 'is required');
    PERFORM ledger_private.require(seller <> payer, 'seller', 'must be another account than payer');
    PERFORM ledger_private.raise_problem(coalesce(
        ledger_private.amount_problem(amount), ledger_private.figure_problem(fee, 'fee'),
        ledger_private.time_problem(release_at, 'release_at'),
        ledger_private.notes_problem(description, reference, NULL, metadata)));
    PERFORM ledger_private.require(fee BETWEEN 0 AND amount, 'fee', 'must be from 0 to the amount');
    PERFORM ledger_private.require(coalesce(fee_account NOT IN (payer, seller), fee = 0), 'fee_account',
                                   'is required with a fee, and must be another account than payer and seller');
    request := jsonb_build_object('payer', payer, 'seller', seller, 'amount', trunc(amount), 'fee', trunc(fee),
                                  'fee_account', fee_account, 'release_at', ledger_private.utc(release_at), 'pool', pool);

    PERFORM ledger_private.find_account(payer, 'debit');
    currency := ledger_private.common_currency(payer, seller, fee_account, pool);
    IF pool IS NULL THEN
        pool := 'escrow:' || currency;
        PERFORM ledger_private.provide_account(pool, currency, 'liability');
    END IF;
    PERFORM ledger_private.require(pool NOT IN (payer, seller) AND pool IS DISTINCT FROM fee_account, 'pool',
                                   'must be another account than payer, seller and fee_account');
    escrow := (NULL, coalesce(release_at, clock_timestamp() + interval '48 hours'), 'open', payer, seller, pool, fee_account,
               currency, trunc(amount), trunc(fee), 0, 0, 0)::ledger_private.escrows;
    funding := ledger_private.transfer_legs(payer, pool, amount);

    PERFORM ledger_private.lock_legs(funding || ledger_private.escrow_legs(escrow, 0, escrow.fee));
    answer := ledger_private.record_beginning('escrow.opened', ledger_private.escrow_state(escrow), key, request,
                                              description, reference, metadata);
    escrow.id := (answer ->> 'id')::bigint;
    IF answer -> 'replayed' = 'false' THEN
        PERFORM ledger_private.require_pool(pool);
        PERFORM ledger_private.require_active(payer, pool, seller, fee_account);
        INSERT INTO ledger_private.escrows SELECT escrow.*;
        PERFORM ledger_private.post_for(escrow.id, 'escrow_funding', funding);
        PERFORM ledger_private.reserve(escrow.id, ledger_private.escrow_legs(escrow, 0, escrow.fee));
    END IF;
    RETURN jsonb_populate_record(NULL::ledger.escrow_result, answer || jsonb_build_object('transaction_id', (
        SELECT j.id FROM ledger_private.journal j WHERE j.subject = 'escrow:' || escrow.id AND j.kind = 'escrow_funding')));
END $$;
COMMENT ON FUNCTION ledger.open_escrow IS
    'Takes a payment into an escrow pool, to go to the seller less the fee at release_at: by default in 48 hours.';
GRANT EXECUTE ON FUNCTION ledger.open_escrow TO ledger_writer;

CREATE OR REPLACE FUNCTION ledger.get_escrow(escrow_id bigint) RETURNS ledger.escrows
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    result ledger.escrows;
BEGIN
    SELECT * INTO result FROM ledger.escrows e WHERE e.id = escrow_id;
    IF NOT FOUND THEN
        PERFORM ledger_private.raise_problem(ledger_private.no_such_subject('escrow', escrow_id));
    END IF;
    RETURN result;
END $$;
COMMENT ON FUNCTION ledger.get_escrow IS 'One escrow as it stands now, or not_found.';

CREATE OR REPLACE FUNCTION ledger.seller_balance(account text) RETURNS ledger.seller_funds
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    balance constant ledger.account_balance := ledger.balance(account);
    result ledger.seller_funds;
BEGIN
    SELECT account, balance.currency, balance.available, coalesce(sum(e.amount - e.fee), 0),
           coalesce(sum(e.amount - e.fee) FILTER (WHERE e.status = 'disputed'), 0), min(e.release_at)
    INTO result FROM ledger_private.escrows e WHERE e.seller = account AND e.status IN ('open', 'disputed');
    RETURN result;
END $$;
COMMENT ON FUNCTION ledger.seller_balance IS
    'What a seller can spend now, what waits in escrow after fees, and how much of that is disputed.';
GRANT EXECUTE ON FUNCTION ledger.get_escrow, ledger.seller_balance TO ledger_reader;
