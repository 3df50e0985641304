-- The account, or account_not_found. act is 'read' or 'debit' to hold an API key to those branches, or NULL.
CREATE OR REPLACE FUNCTION ledger_private.find_account(name text, act text = NULL) RETURNS ledger_private.accounts
LANGUAGE plpgsql STABLE SET enable_seqscan = off AS $$
DECLARE
    api_key ledger_private.api_keys;
    account ledger_private.accounts;
BEGIN
    IF name IS NULL THEN
        PERFORM ledger_private.raise_problem(ledger_private.invalid('account', 'is required'));
    ELSIF act IS NOT NULL AND ledger_private.has_api_key() THEN
        api_key := ledger_private.api_key();
        PERFORM ledger_private.raise_problem(ledger_private.branch_problem(
            name, CASE act WHEN 'read' THEN api_key.read_branches ELSE api_key.debit_branches END, act));
    END IF;
    SELECT * INTO account FROM ledger_private.accounts a WHERE a.name = find_account.name;
    IF NOT FOUND THEN
        PERFORM ledger_private.raise_problem(ledger_private.no_such_account(name));
    END IF;
    RETURN account;
END $$;

-- Its plan may be cached while the tables are tiny, and used after one transaction has opened thousands of accounts.
CREATE OR REPLACE FUNCTION ledger_private.show_account(name text) RETURNS ledger.accounts
LANGUAGE plpgsql STABLE SET enable_seqscan = off SET enable_hashjoin = off SET enable_mergejoin = off SET jit = off AS $$
DECLARE
    account ledger.accounts;
BEGIN
    SELECT * INTO account FROM ledger.accounts a WHERE a.name = show_account.name;
    IF NOT FOUND AND ledger_private.is_distributed() THEN
        PERFORM ledger_private.await_account();
        SELECT * INTO account FROM ledger.accounts a WHERE a.name = show_account.name;
    END IF;
    RETURN account;
END $$;

CREATE OR REPLACE FUNCTION ledger_private.require_limits(min_balance numeric, max_balance numeric) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM ledger_private.raise_problem(coalesce(ledger_private.figure_problem(min_balance, 'min_balance'),
                                                  ledger_private.figure_problem(max_balance, 'max_balance')));
    PERFORM ledger_private.require((min_balance > max_balance) IS NOT TRUE, 'max_balance', 'must not be below min_balance');
END $$;

-- Opens an account, or accepts an existing one that was opened with this definition or has it now. It checks no right.
CREATE OR REPLACE FUNCTION ledger_private.open_account(
    name text, currency text, kind text, min_balance numeric, max_balance numeric = NULL, hot boolean = false,
    metadata jsonb = NULL
) RETURNS void LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    definition constant jsonb := jsonb_build_object('account', name, 'currency', currency, 'kind', kind,
        'min_balance', trunc(min_balance), 'max_balance', trunc(max_balance), 'hot', hot, 'metadata', metadata);
    account_id bigint;
    existing jsonb;
BEGIN
    PERFORM ledger_private.find_currency(currency);
    INSERT INTO ledger_private.accounts AS a (created_at, sign, hot, name, currency, kind, metadata)
    VALUES (clock_timestamp(), CASE WHEN kind IN ('asset', 'expense') THEN 1 ELSE -1 END, hot, name, currency, kind, metadata)
    ON CONFLICT ON CONSTRAINT accounts_name_key DO NOTHING RETURNING a.id INTO account_id;
    IF FOUND THEN
        INSERT INTO ledger_private.balances (account_id, hot, min_balance, max_balance)
        VALUES (account_id, hot, trunc(min_balance), trunc(max_balance));
        IF ledger_private.is_distributed() THEN
            PERFORM ledger_private.take_balance_turn(account_id);
        END IF;
        PERFORM ledger_private.record('account.created', 'account:' || name, definition);
        RETURN;
    END IF;

    IF ledger_private.is_distributed() THEN
        -- Waits for a balance row that is still on its way.
        PERFORM ledger_private.show_account(name);
    END IF;
    SELECT jsonb_build_object('account', a.name, 'currency', a.currency, 'kind', a.kind, 'min_balance', b.min_balance,
                              'max_balance', b.max_balance, 'hot', b.hot, 'metadata', a.metadata)
    INTO existing FROM ledger_private.accounts a CROSS JOIN ledger_private.stored_balance(a.id) b WHERE a.name = name;
    IF existing <> definition AND NOT EXISTS (
        SELECT FROM ledger_private.journal j
        WHERE j.subject = 'account:' || name AND j.kind = 'account.created' AND j.detail = definition
    ) THEN
        PERFORM ledger_private.refuse('already_exists',
            format('account %s exists with another %s', ledger_private.quoted(name),
                   (SELECT string_agg(f.key, ' and ') FROM jsonb_each(existing) f WHERE f.value <> definition -> f.key)),
            jsonb_build_object('account', name));
    END IF;
    PERFORM ledger_private.await_durability();
END $$;

CREATE OR REPLACE FUNCTION ledger.create_account(
    name text, currency text, kind text = 'liability', min_balance numeric = 0, max_balance numeric = NULL,
    hot boolean = false, metadata jsonb = NULL
) RETURNS ledger.accounts LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off
SET jit = off AS $$
DECLARE
    api_key constant ledger_private.api_keys := ledger_private.api_key();
BEGIN
    PERFORM ledger_private.raise_problem(ledger_private.name_problem(name));
    PERFORM ledger_private.require(kind IN ('asset', 'liability', 'equity', 'revenue', 'expense'), 'kind',
                                   'must be asset, liability, equity, revenue or expense');
    PERFORM ledger_private.require_limits(min_balance, max_balance);
    PERFORM ledger_private.require(hot IS NOT NULL, 'hot', 'must be true or false');
    PERFORM ledger_private.raise_problem(coalesce(
        ledger_private.metadata_problem(metadata),
        ledger_private.branch_problem(name, api_key.debit_branches, 'open'),
        ledger_private.branch_problem(name, api_key.read_branches, 'open')));
    -- An account that may go below zero is a source of money.
    IF (min_balance >= 0) IS NOT TRUE AND NOT ledger_private.caller_is('ledger_admin') THEN
        PERFORM ledger_private.refuse('permission_denied', 'only ledger_admin may open an account that can go below zero',
                                      jsonb_build_object('account', name));
    END IF;

    PERFORM ledger_private.open_account(name, currency, kind, min_balance, max_balance, hot, metadata);
    RETURN ledger_private.show_account(name);
END $$;
COMMENT ON FUNCTION ledger.create_account IS 'Opens an account. The same definition again returns it; another is already_exists.';
GRANT EXECUTE ON FUNCTION ledger.create_account TO ledger_writer;
