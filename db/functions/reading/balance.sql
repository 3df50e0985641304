CREATE OR REPLACE FUNCTION ledger.balance(account text) RETURNS ledger.account_balance
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off AS $$
#variable_conflict use_variable
DECLARE
    moment constant timestamptz := clock_timestamp();
    id bigint;
    currency text;
    result ledger.account_balance;
BEGIN
    IF ledger_private.has_api_key() THEN
        PERFORM ledger_private.raise_problem(
            ledger_private.branch_problem(account, (ledger_private.api_key()).read_branches, 'read'));
    END IF;
    -- Two statements start faster than one join.
    SELECT a.id, a.currency INTO id, currency FROM ledger_private.accounts a WHERE a.name = account;
    -- The stored row is the answer unless entries may be waiting or a hold has expired; then the view adds those up.
    SELECT account, currency, b.balance, b.held, b.incoming, b.balance - b.held, b.version INTO result
    FROM ledger_private.balances b WHERE b.account_id = id AND NOT b.hot AND b.next_expiry > moment;
    IF NOT FOUND THEN
        PERFORM ledger_private.find_account(account);
        SELECT a.name, a.currency, a.posted, a.held, a.incoming, a.available, a.version INTO result
        FROM ledger_private.show_account(account) a;
    END IF;
    RETURN result;
END $$;
COMMENT ON FUNCTION ledger.balance IS 'The exact balance of an account, on its normal side. available is posted less held.';
GRANT EXECUTE ON FUNCTION ledger.balance TO ledger_reader;
