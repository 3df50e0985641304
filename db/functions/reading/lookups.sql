CREATE OR REPLACE FUNCTION ledger.account(name text) RETURNS ledger.accounts
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM ledger_private.find_account(name, 'read');
    RETURN ledger_private.show_account(name);
END $$;
COMMENT ON FUNCTION ledger.account IS 'One account, with its limits and balance.';

CREATE OR REPLACE FUNCTION ledger.list_accounts(branch text = NULL, after text = NULL, max_rows integer = 1000)
RETURNS SETOF ledger.accounts
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_custom_plan
SET jit = off AS $$
BEGIN
    PERFORM ledger_private.require_page_size(max_rows);
    -- Names sort by their bytes and a semicolon follows the colon, so a branch lies in one range of the index.
    RETURN QUERY
    SELECT * FROM ledger.accounts a
    WHERE (branch IS NULL OR (a.name >= branch AND a.name < branch || ';' AND starts_with(a.name || ':', branch || ':')))
      AND (after IS NULL OR a.name > after)
    ORDER BY a.name LIMIT max_rows;
END $$;
COMMENT ON FUNCTION ledger.list_accounts IS 'A page of accounts by name, of one branch or all; pass the last name seen as after.';

CREATE OR REPLACE FUNCTION ledger_private.no_such_transaction(transaction_id bigint) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT ledger_private.problem('not_found', concat('there is no transaction ', transaction_id),
                                  jsonb_build_object('transaction_id', transaction_id))
$$;

CREATE OR REPLACE FUNCTION ledger.get_transaction(transaction_id bigint) RETURNS ledger.transactions
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    result ledger.transactions;
BEGIN
    SELECT * INTO result FROM ledger.transactions t WHERE t.id = transaction_id;
    IF NOT FOUND THEN
        PERFORM ledger_private.raise_problem(ledger_private.no_such_transaction(transaction_id));
    END IF;
    RETURN result;
END $$;
COMMENT ON FUNCTION ledger.get_transaction IS 'One transaction, or not_found.';

-- The rows of ledger.entries for these transactions. On Citus that view can only be searched by account.
CREATE OR REPLACE FUNCTION ledger_private.show_entries(ids bigint[]) RETURNS SETOF ledger.entries
LANGUAGE sql STABLE AS $$
    SELECT e.transaction_id, a.name, CASE WHEN e.amount > 0 THEN 'debit' ELSE 'credit' END, abs(e.amount), a.currency,
           e.balance_after, e.version, e.hash, e.ordinal::integer, e.posted_at, coalesce(e.effective_at, e.posted_at)
    FROM ledger_private.stored_entries_of(ids) e JOIN ledger_private.readable_accounts a ON a.id = e.account_id
$$;

CREATE OR REPLACE FUNCTION ledger.entries_of(transaction_id bigint) RETURNS SETOF ledger.entries
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
BEGIN
    RETURN QUERY SELECT * FROM ledger_private.show_entries(ARRAY[transaction_id]) e ORDER BY e.ordinal;
    IF NOT FOUND THEN
        PERFORM ledger_private.raise_problem(ledger_private.no_such_transaction(transaction_id));
    END IF;
END $$;
COMMENT ON FUNCTION ledger.entries_of IS 'The entries of one transaction, in the order they were given.';

GRANT EXECUTE ON FUNCTION ledger.account, ledger.list_accounts, ledger.get_transaction, ledger.entries_of TO ledger_reader;
