-- A replay must get the answer of the first call. An entry on a hot account may get its version and balance only later,
-- so the answer never shows them for an account that was hot at the time.

CREATE OR REPLACE FUNCTION ledger_private.was_hot(account text, journal_id bigint) RETURNS boolean
LANGUAGE sql STABLE AS $$
    SELECT (j.detail -> 'hot')::boolean FROM ledger_private.journal j
    WHERE j.subject = 'account:' || account AND j.id < journal_id AND j.kind IN ('account.created', 'account.hot_changed')
    ORDER BY j.id DESC LIMIT 1
$$;

CREATE OR REPLACE FUNCTION ledger_private.receipt_entry(
    account text, currency text, amount numeric, hot boolean, balance_after numeric, version bigint
) RETURNS ledger.receipt_entry LANGUAGE sql IMMUTABLE AS $$
    SELECT (account, CASE WHEN amount > 0 THEN 'debit' ELSE 'credit' END, abs(amount), currency,
            CASE WHEN NOT hot THEN balance_after END, CASE WHEN NOT hot THEN version END)::ledger.receipt_entry
$$;

-- VOLATILE, so that it sees what a posting in the same statement wrote.
CREATE OR REPLACE FUNCTION ledger.receipt_entries(
    transaction_id bigint, replayed boolean = true, debit text = NULL, credit text = NULL, amount numeric = NULL
) RETURNS ledger.receipt_entry[]
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off AS $$
#variable_conflict use_variable
DECLARE
    branches constant text[] := (ledger_private.api_key()).read_branches;
    entries ledger.receipt_entry[];
BEGIN
    -- A new transfer still holds its accounts, so their balance rows are its entries: no partition need be searched.
    IF NOT replayed AND amount IS NOT NULL
       AND (branches IS NULL OR (ledger_private.in_branches(debit, branches) AND ledger_private.in_branches(credit, branches))) THEN
        SELECT ARRAY[ledger_private.receipt_entry(debit, d.currency, trunc(amount), db.hot, db.balance, db.version),
                     ledger_private.receipt_entry(credit, c.currency, -trunc(amount), cb.hot, cb.balance, cb.version)]
        INTO entries
        FROM ledger_private.accounts d CROSS JOIN ledger_private.stored_balance(d.id) db,
             ledger_private.accounts c CROSS JOIN ledger_private.stored_balance(c.id) cb
        WHERE d.name = debit AND (db.hot OR db.transaction_id = transaction_id)
          AND c.name = credit AND (cb.hot OR cb.transaction_id = transaction_id);
        IF FOUND THEN
            RETURN entries;
        END IF;
    END IF;
    RETURN ledger_private.stored_receipt_entries(transaction_id, replayed, branches);
END $$;
COMMENT ON FUNCTION ledger.receipt_entries IS
    'A posting''s entries and resulting balances, the same on every replay. A new transfer may pass its arguments, for speed.';
GRANT EXECUTE ON FUNCTION ledger.receipt_entries TO ledger_reader;

CREATE OR REPLACE FUNCTION ledger_private.stored_receipt_entries(transaction_id bigint, replayed boolean, branches text[])
RETURNS ledger.receipt_entry[] LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan SET jit = off AS $$
#variable_conflict use_variable
DECLARE
    entries ledger.receipt_entry[] := '{}'::ledger.receipt_entry[];
    entry record;
BEGIN
    FOR entry IN
        SELECT a.name, a.currency, a.hot, e.amount, e.balance_after, e.version
        FROM ledger_private.stored_entries_of(ARRAY[transaction_id]) e JOIN ledger_private.accounts a ON a.id = e.account_id
        ORDER BY e.ordinal
    LOOP
        CONTINUE WHEN NOT ledger_private.in_branches(entry.name, branches);
        entries := array_append(entries, ledger_private.receipt_entry(
            entry.name, entry.currency, entry.amount,
            CASE WHEN replayed THEN ledger_private.was_hot(entry.name, transaction_id) ELSE entry.hot END,
            entry.balance_after, entry.version));
    END LOOP;
    RETURN entries;
END $$;
