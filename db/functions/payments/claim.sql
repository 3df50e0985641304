-- Hands payouts to the worker that talks to a rail. Commit the claim before calling the rail: it is the only trace that
-- the payout may have been sent. Only the first claim says send; after a crash or an unknown outcome it says inquire.
CREATE OR REPLACE FUNCTION ledger.claim_payouts(max_rows integer = 100, lease interval = '1 minute', rail text = NULL)
RETURNS SETOF ledger.payout_claim LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
#variable_conflict use_variable
DECLARE
    moment constant timestamptz := clock_timestamp();
    payment ledger_private.payments;
    origin ledger_private.journal;
BEGIN
    PERFORM ledger_private.require_whole_tree();
    PERFORM ledger_private.require_page_size(max_rows);
    PERFORM ledger_private.require(lease > interval '0' AND lease <= interval '1 day', 'lease',
                                   'must be above zero and at most a day');
    FOR payment IN
        SELECT * FROM ledger_private.payments p
        WHERE p.next_attempt_at <= moment AND (rail IS NULL OR p.rail = rail)
          -- Money must not leave a frozen account, and its completion could not be posted.
          AND (p.sent OR ((ledger_private.balance_row(p.account)).status = 'active'
                          AND (ledger_private.balance_row(p.clearing)).status = 'active'))
        ORDER BY p.next_attempt_at LIMIT least(max_rows, 1000) FOR UPDATE SKIP LOCKED
    LOOP
        UPDATE ledger_private.payments p SET attempts = p.attempts + 1, next_attempt_at = moment + lease
        WHERE p.id = payment.id RETURNING p.* INTO payment;
        SELECT * INTO origin FROM ledger_private.journal j WHERE j.id = payment.id;
        RETURN NEXT (payment.id, origin.key, CASE WHEN payment.sent THEN 'inquire' ELSE 'send' END, payment.attempts,
                     payment.amount, payment.currency, payment.account, payment.clearing, payment.rail, payment.external_id,
                     origin.description, origin.reference, origin.metadata)::ledger.payout_claim;
        IF NOT payment.sent THEN
            payment.sent := true;
            PERFORM ledger_private.save_payment(payment, 'payment.sent');
        END IF;
    END LOOP;
END $$;
COMMENT ON FUNCTION ledger.claim_payouts IS
    'Leases payouts that are to be sent, or asked about again. Give the rail each one''s key, so that it pays once.';
GRANT EXECUTE ON FUNCTION ledger.claim_payouts TO ledger_worker, ledger_admin;
