-- Changes to an account. Each waits for the postings in flight on it, and leaves a record of who did it and why.

-- A change answers with the account's figures, so an API key must be able both to debit and to read it.
CREATE OR REPLACE FUNCTION ledger_private.account_to_change(name text) RETURNS ledger_private.accounts
LANGUAGE plpgsql STABLE AS $$
BEGIN
    PERFORM ledger_private.find_account(name, 'debit');
    RETURN ledger_private.find_account(name, 'read');
END $$;

-- Takes an account for this transaction alone, shutting out even the postings that do not queue on it.
-- exact is for changes that depend on its balance or holds: an old snapshot cannot see what a hot account took in since.
CREATE OR REPLACE FUNCTION ledger_private.seize_account(name text, exact boolean = true) RETURNS ledger_private.balances
LANGUAGE plpgsql AS $$
DECLARE
    account ledger_private.accounts := ledger_private.account_to_change(name);
    state ledger_private.balances;
BEGIN
    IF ledger_private.is_distributed() THEN
        PERFORM ledger_private.enlist();
    END IF;
    -- The gate before the row, as postings take them.
    IF account.hot THEN
        PERFORM pg_advisory_xact_lock(ledger_private.gate_lock(account.id));
    END IF;
    -- Both rows get a new version, which fails any snapshot that would miss this change. The first also waits for
    -- postings that hold the gate by row lock, and tells if the account became hot meanwhile.
    UPDATE ledger_private.accounts a SET hot = a.hot WHERE a.id = account.id RETURNING a.hot INTO account.hot;
    IF account.hot THEN
        IF exact AND NOT ledger_private.sees_new_commits() THEN
            PERFORM ledger_private.refuse('invalid_state', 'this change to a hot account needs READ COMMITTED isolation',
                                          jsonb_build_object('account', name));
        END IF;
        PERFORM pg_advisory_xact_lock(ledger_private.gate_lock(account.id));
        IF exact AND ledger_private.is_distributed() THEN
            PERFORM ledger_private.await_workers();
        END IF;
    END IF;
    PERFORM ledger_private.lock_claims(ARRAY[(account.id, false, false, false, true)::ledger_private.claim]);
    UPDATE ledger_private.balances b SET hot = b.hot WHERE b.account_id = account.id RETURNING b.* INTO state;
    RETURN state;
END $$;

CREATE OR REPLACE FUNCTION ledger_private.record_account_change(kind text, name text, reason text, change jsonb)
RETURNS ledger.accounts LANGUAGE plpgsql AS $$
BEGIN
    PERFORM ledger_private.record(kind, 'account:' || name, jsonb_build_object('account', name) || change, reason);
    RETURN ledger_private.show_account(name);
END $$;

CREATE OR REPLACE FUNCTION ledger_private.require_not_closed(name text, state ledger_private.balances) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF state.status = 'closed' THEN
        PERFORM ledger_private.raise_problem(ledger_private.refusal_problem(name, 0, state.status, 0, 0, 0, NULL, NULL));
    END IF;
END $$;

-- Asking for the status that an account has already changes and records nothing.
CREATE OR REPLACE FUNCTION ledger_private.set_status(name text, status text, kind text, reason text) RETURNS ledger.accounts
LANGUAGE plpgsql AS $$
DECLARE
    state ledger_private.balances;
    account ledger.accounts;
BEGIN
    PERFORM ledger_private.require_reason(reason);
    state := ledger_private.seize_account(name, exact => status = 'closed');
    account := ledger_private.show_account(name);
    IF state.status = status THEN
        RETURN account;
    END IF;
    PERFORM ledger_private.require_not_closed(name, state);
    IF status = 'closed' AND (account.posted <> 0 OR account.held <> 0 OR account.incoming <> 0) THEN
        PERFORM ledger_private.refuse('condition_failed',
            format('account %s cannot close with %s posted, %s held and %s incoming',
                   ledger_private.quoted(name), account.posted, account.held, account.incoming),
            jsonb_build_object('account', name, 'posted', account.posted, 'held', account.held, 'incoming', account.incoming));
    END IF;
    UPDATE ledger_private.balances b SET status = set_status.status WHERE b.account_id = state.account_id;
    RETURN ledger_private.record_account_change(kind, name, reason, jsonb_build_object('status', status));
END $$;

CREATE OR REPLACE FUNCTION ledger.freeze_account(name text, reason text) RETURNS ledger.accounts
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT ledger_private.set_status(name, 'frozen', 'account.frozen', reason)
$$;
COMMENT ON FUNCTION ledger.freeze_account IS 'Stops all postings and new holds on an account, in both directions.';

CREATE OR REPLACE FUNCTION ledger.unfreeze_account(name text, reason text) RETURNS ledger.accounts
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT ledger_private.set_status(name, 'active', 'account.unfrozen', reason)
$$;
COMMENT ON FUNCTION ledger.unfreeze_account IS 'Makes a frozen account active again.';

CREATE OR REPLACE FUNCTION ledger.close_account(name text, reason text) RETURNS ledger.accounts
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT ledger_private.set_status(name, 'closed', 'account.closed', reason)
$$;
COMMENT ON FUNCTION ledger.close_account IS 'Closes an account for good. It must have a zero balance and no open hold.';

CREATE OR REPLACE FUNCTION ledger.set_limits(name text, min_balance numeric, max_balance numeric, reason text)
RETURNS ledger.accounts LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
#variable_conflict use_variable
DECLARE
    state ledger_private.balances;
BEGIN
    PERFORM ledger_private.require_limits(min_balance, max_balance);
    PERFORM ledger_private.require_reason(reason);
    state := ledger_private.seize_account(name);
    PERFORM ledger_private.require_not_closed(name, state);
    UPDATE ledger_private.balances b SET min_balance = trunc(min_balance), max_balance = trunc(max_balance)
    WHERE b.account_id = state.account_id;
    PERFORM ledger_private.recount_reservations(state.account_id);
    RETURN ledger_private.record_account_change('account.limits_changed', name, reason,
        jsonb_build_object('min_balance', trunc(min_balance), 'max_balance', trunc(max_balance)));
END $$;
COMMENT ON FUNCTION ledger.set_limits IS 'Replaces both limits of an account; NULL is none. The balance may lie outside them.';

CREATE OR REPLACE FUNCTION ledger.set_hot(name text, hot boolean, reason text) RETURNS ledger.accounts
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
#variable_conflict use_variable
DECLARE
    state ledger_private.balances;
BEGIN
    PERFORM ledger_private.require(hot IS NOT NULL, 'hot', 'must be true or false');
    PERFORM ledger_private.require_reason(reason);
    state := ledger_private.seize_account(name);
    PERFORM ledger_private.require_not_closed(name, state);
    UPDATE ledger_private.accounts a SET hot = hot WHERE a.id = state.account_id;
    UPDATE ledger_private.balances b SET hot = hot WHERE b.account_id = state.account_id;
    PERFORM ledger_private.recount_reservations(state.account_id);
    RETURN ledger_private.record_account_change('account.hot_changed', name, reason, jsonb_build_object('hot', hot));
END $$;
COMMENT ON FUNCTION ledger.set_hot IS 'Sets whether postings that cannot break a limit skip the queue on this account.';

CREATE OR REPLACE FUNCTION ledger.rebuild_balance(name text, reason text) RETURNS ledger.accounts
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    account ledger_private.accounts;
    state ledger_private.balances;
    head ledger_private.entries;
    total numeric;
BEGIN
    PERFORM ledger_private.require_reason(reason);
    account := ledger_private.account_to_change(name);
    -- The row lock alone: seizing the account would chain its waiting entries to the wrong head.
    PERFORM ledger_private.lock_rows(ARRAY[account.id]);
    PERFORM ledger_private.forgo_advisory_locks();
    SELECT * INTO state FROM ledger_private.balances b WHERE b.account_id = account.id;
    SELECT * INTO head FROM ledger_private.entries e WHERE e.account_id = account.id ORDER BY e.version DESC LIMIT 1;
    SELECT coalesce(sum(e.amount), 0) * account.sign INTO total FROM ledger_private.entries e WHERE e.account_id = account.id;
    IF total <> coalesce(head.balance_after, 0) THEN
        PERFORM ledger_private.refuse('invalid_state',
            format('the entries of %s sum to %s but end at %s: they are damaged, and must be restored first',
                   ledger_private.quoted(name), total, head.balance_after), jsonb_build_object('account', name));
    END IF;
    PERFORM ledger_private.set_head(account.id, head);
    PERFORM ledger_private.recount_reservations(account.id);
    RETURN ledger_private.record_account_change('account.balance_rebuilt', name, reason,
                                                jsonb_build_object('was', state.balance, 'balance', total));
END $$;
COMMENT ON FUNCTION ledger.rebuild_balance IS 'Sets the stored balance of an account to what its entries and holds say.';

GRANT EXECUTE ON FUNCTION ledger.freeze_account, ledger.unfreeze_account, ledger.close_account, ledger.set_limits,
    ledger.set_hot, ledger.rebuild_balance TO ledger_admin;
