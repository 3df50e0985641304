-- Transfers whose amount is settled under the accounts' locks.

-- The most that an account lets a sweep move, or NULL for no bound. The source gives what it has and no overdraft.
-- The other account's limits bound only a sweep that may stop short.
CREATE OR REPLACE FUNCTION ledger_private.sweep_room(name text, lowers boolean, is_source boolean, may_stop_short boolean)
RETURNS numeric LANGUAGE plpgsql STABLE AS $$
DECLARE
    account ledger_private.accounts := ledger_private.find_account(name);
    state ledger_private.balances;
    figures ledger.account_balance;
BEGIN
    SELECT * INTO state FROM ledger_private.balances b WHERE b.account_id = account.id;
    PERFORM ledger_private.raise_problem(ledger_private.refusal_problem(name, 0, state.status, 0, 0, 0, NULL, NULL));
    IF NOT is_source AND (NOT may_stop_short OR CASE WHEN lowers THEN state.min_balance ELSE state.max_balance END IS NULL) THEN
        RETURN NULL;
    END IF;
    -- The amount moved tells of this balance, so an API key must be allowed to read it.
    figures := ledger.balance(name);
    RETURN greatest(0, CASE WHEN is_source THEN figures.available - greatest(state.min_balance, 0)
                            WHEN lowers THEN figures.available - state.min_balance
                            ELSE state.max_balance - figures.posted - figures.incoming END);
END $$;

-- at_most is NULL to move everything. A sweep that finds nothing still takes its key, or a late retry would move money
-- that came after its answer.
CREATE OR REPLACE FUNCTION ledger_private.sweep(
    key text, debit text, credit text, at_most numeric, description text, reference text, effective_at timestamptz, metadata jsonb
) RETURNS ledger.sweep_receipt LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    request jsonb;
    debited ledger_private.accounts;
    credited ledger_private.accounts;
    earlier ledger_private.journal;
    amount numeric;
    receipt ledger.receipt;
BEGIN
    PERFORM ledger_private.raise_problem(coalesce(ledger_private.key_problem(key), ledger_private.pair_problem(debit, credit),
                                                  ledger_private.notes_problem(description, reference, effective_at, metadata)));
    request := jsonb_strip_nulls(jsonb_build_object(
        'debit', debit, 'credit', credit, 'at_most', trunc(at_most), 'effective_at', ledger_private.utc(effective_at)));
    debited := ledger_private.find_account(debit, 'debit');
    credited := ledger_private.find_account(credit);
    PERFORM ledger_private.require(at_most IS NOT NULL OR debited.sign < 0 OR credited.sign > 0, 'debit',
                                   'and credit both rise by this transfer, so neither has a balance to move');
    PERFORM ledger_private.lock_legs(ledger_private.transfer_legs(debit, credit, 1), effective_at, reads => true);

    IF EXISTS (SELECT FROM ledger_private.journal j WHERE j.key = key AND j.kind = 'sweep.empty') THEN
        earlier := ledger_private.replay(key, 'sweep.empty', request, description, reference, NULL, metadata);
        RETURN (NULL::bigint, earlier.posted_at, true, 0::numeric);
    END IF;
    earlier := ledger_private.replay(key, 'sweep', request, description, reference, effective_at, metadata);
    IF earlier.id IS NOT NULL THEN
        RETURN (earlier.id, earlier.posted_at, true, (earlier.detail -> 'amount')::numeric);
    END IF;

    PERFORM ledger_private.raise_problem(coalesce(
        ledger_private.balance_problem(ARRAY[debited.currency, credited.currency], '{1, -1}', true),
        CASE WHEN effective_at IS NOT NULL
             THEN ledger_private.period_problem(effective_at, ledger_private.pass_period_gate()) END));
    amount := least(trunc(at_most),
        ledger_private.sweep_room(debit, debited.sign < 0, debited.sign < 0, at_most IS NOT NULL),
        ledger_private.sweep_room(credit, credited.sign > 0, credited.sign > 0 AND debited.sign > 0, at_most IS NOT NULL));
    IF amount = 0 THEN
        receipt := ledger_private.record('sweep.empty', NULL, NULL, description, key, request, reference, metadata);
        RETURN (NULL::bigint, receipt.posted_at, receipt.replayed, amount);
    END IF;
    PERFORM ledger_private.raise_problem(ledger_private.amount_problem(amount));
    receipt := ledger_private.post_legs(key, 'sweep', ledger_private.transfer_legs(debit, credit, amount), request, NULL,
                                        jsonb_build_object('amount', amount), description, reference, effective_at, metadata);
    RETURN (receipt.id, receipt.posted_at, receipt.replayed, amount);
END $$;

CREATE OR REPLACE FUNCTION ledger.transfer_up_to(
    key text, debit text, credit text, amount numeric,
    description text = NULL, reference text = NULL, effective_at timestamptz = NULL, metadata jsonb = NULL
) RETURNS ledger.sweep_receipt LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM ledger_private.raise_problem(coalesce(ledger_private.key_problem(key), ledger_private.amount_problem(amount)));
    RETURN ledger_private.sweep(key, debit, credit, amount, description, reference, effective_at, metadata);
END $$;
COMMENT ON FUNCTION ledger.transfer_up_to IS
    'Moves as much of amount as the source has available and the other account can take, and returns what it moved.';

CREATE OR REPLACE FUNCTION ledger.transfer_all(
    key text, debit text, credit text,
    description text = NULL, reference text = NULL, effective_at timestamptz = NULL, metadata jsonb = NULL
) RETURNS ledger.sweep_receipt LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN ledger_private.sweep(key, debit, credit, NULL, description, reference, effective_at, metadata);
END $$;
COMMENT ON FUNCTION ledger.transfer_all IS 'Moves all that the source has available, and returns what it moved.';

GRANT EXECUTE ON FUNCTION ledger.transfer_up_to, ledger.transfer_all TO ledger_writer;
