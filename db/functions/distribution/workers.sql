CREATE OR REPLACE FUNCTION ledger_private.sharded_tables() RETURNS regclass[]
LANGUAGE sql STABLE AS $$
    SELECT '{ledger_private.balances, ledger_private.entries, ledger_private.waiting_entries, ledger_private.reservations}'::regclass[]
$$;

-- Runs on a worker. The argument only ties the call to a shard.
CREATE OR REPLACE FUNCTION ledger_private.has_prepared(account_id bigint) RETURNS boolean
LANGUAGE sql AS $$
    SELECT EXISTS (SELECT FROM pg_catalog.pg_prepared_xacts x WHERE x.owner = 'ledger_owner' AND x.database = current_database())
$$;

-- Runs on a worker: its shards of the ledger that lack one of their two guards. NULL when there is none.
CREATE OR REPLACE FUNCTION ledger_private.unguarded_shards(account_id bigint) RETURNS text
LANGUAGE sql AS $$
    SELECT string_agg(c.relname, ', ' ORDER BY c.relname) FROM pg_catalog.pg_class c
    WHERE c.relnamespace = 'ledger_private'::regnamespace AND c.relkind IN ('r', 'p') AND c.relname ~ '_[0-9]{6,}$'
      AND (SELECT count(DISTINCT t.tgtype) FROM pg_catalog.pg_trigger t
           WHERE t.tgrelid = c.oid AND t.tgenabled = 'A' AND t.tgqual IS NULL
             AND t.tgfoid = 'ledger_private.refuse_change'::regproc) < 2
$$;

-- The workers get only what runs there: the guard's refusal, the two rules in a transfer's UPDATE, and the probes.
CREATE OR REPLACE FUNCTION ledger_private.send_functions_to_workers() RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    propagation constant text := current_setting('citus.enable_ddl_propagation');
    name text;
BEGIN
    PERFORM set_config('citus.enable_ddl_propagation', 'on', true);
    FOREACH name IN ARRAY '{problem, sqlstate_of, raise_problem, refuse, refuse_change, refusal, entry_hash, has_prepared,
                           unguarded_shards}'::text[] LOOP
        EXECUTE pg_get_functiondef(('ledger_private.' || name)::regproc);
    END LOOP;
    PERFORM set_config('citus.enable_ddl_propagation', propagation, true);
END $$;
