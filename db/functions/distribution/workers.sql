-- Runs on a worker. The argument only ties the call to a shard.
CREATE OR REPLACE FUNCTION ledger_private.has_prepared(account_id bigint) RETURNS boolean
LANGUAGE sql AS $$
    SELECT EXISTS (SELECT FROM pg_catalog.pg_prepared_xacts x WHERE x.owner = 'ledger_owner' AND x.database = current_database())
$$;

-- The workers get only what runs there: the guard's refusal, the two rules in a transfer's UPDATE, and the probe above.
CREATE OR REPLACE FUNCTION ledger_private.send_functions_to_workers() RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    propagation constant text := current_setting('citus.enable_ddl_propagation');
    name text;
BEGIN
    PERFORM set_config('citus.enable_ddl_propagation', 'on', true);
    FOREACH name IN ARRAY '{problem, sqlstate_of, raise_problem, refuse, refuse_change, refusal, entry_hash, has_prepared}'::text[] LOOP
        EXECUTE pg_get_functiondef(('ledger_private.' || name)::regproc);
    END LOOP;
    PERFORM set_config('citus.enable_ddl_propagation', propagation, true);
END $$;
