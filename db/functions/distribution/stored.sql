-- On Citus entries, waiting_entries, balances and reservations are on the workers, and no statement may name one of them
-- beside another table or a function of ours. A statement that needs both reads them through a stored_ function.
-- On one server these are inlined and cost nothing; db/citus/functions.sql makes each a query of its own.

CREATE OR REPLACE FUNCTION ledger_private.stored_balances() RETURNS SETOF ledger_private.balances
LANGUAGE sql STABLE ROWS 100000 AS $$
    SELECT * FROM ledger_private.balances
$$;

-- OFFSET keeps it one probe in a join, whatever size the tables had when the plan was cached.
CREATE OR REPLACE FUNCTION ledger_private.stored_balance(id bigint) RETURNS SETOF ledger_private.balances
LANGUAGE sql STABLE ROWS 1 AS $$
    SELECT * FROM ledger_private.balances b WHERE b.account_id = id OFFSET 0
$$;

CREATE OR REPLACE FUNCTION ledger_private.stored_balances_of(ids bigint[]) RETURNS SETOF ledger_private.balances
LANGUAGE sql STABLE ROWS 10 AS $$
    SELECT * FROM ledger_private.balances b WHERE b.account_id = ANY (ids)
$$;

CREATE OR REPLACE FUNCTION ledger_private.stored_reservations() RETURNS SETOF ledger_private.reservations
LANGUAGE sql STABLE ROWS 100000 AS $$
    SELECT * FROM ledger_private.reservations
$$;

CREATE OR REPLACE FUNCTION ledger_private.stored_waiting_entries() RETURNS SETOF ledger_private.waiting_entries
LANGUAGE sql STABLE ROWS 100000 AS $$
    SELECT * FROM ledger_private.waiting_entries
$$;

CREATE OR REPLACE FUNCTION ledger_private.stored_chains_from(first_id bigint) RETURNS SETOF ledger_private.entries
LANGUAGE sql STABLE ROWS 100000 AS $$
    SELECT * FROM ledger_private.entries e WHERE e.transaction_id >= first_id
$$;

-- The rest take in waiting entries too. One statement reads both tables, so an entry being chained is seen exactly once.

CREATE OR REPLACE FUNCTION ledger_private.stored_entries_from(first_id bigint) RETURNS SETOF ledger_private.all_entries
LANGUAGE sql STABLE ROWS 100000 AS $$
    SELECT * FROM ledger_private.all_entries e WHERE e.transaction_id >= first_id
$$;

CREATE OR REPLACE FUNCTION ledger_private.stored_entries_on(id bigint) RETURNS SETOF ledger_private.all_entries
LANGUAGE sql STABLE AS $$
    SELECT * FROM ledger_private.all_entries e WHERE e.account_id = id
$$;

-- The entries of whole transactions. On Citus that takes care: see db/citus/reading.sql.
CREATE OR REPLACE FUNCTION ledger_private.stored_entries_of(ids bigint[]) RETURNS SETOF ledger_private.all_entries
LANGUAGE sql STABLE AS $$
    SELECT * FROM ledger_private.all_entries e WHERE e.transaction_id = ANY (ids)
$$;

-- Each account's debits less credits, effective before a moment.
CREATE OR REPLACE FUNCTION ledger_private.stored_nets_before(moment timestamptz) RETURNS TABLE (account_id bigint, net numeric)
LANGUAGE sql STABLE ROWS 100000 AS $$
    SELECT e.account_id, sum(e.amount) FROM ledger_private.all_entries e
    WHERE coalesce(e.effective_at, e.posted_at) < moment GROUP BY 1
$$;
