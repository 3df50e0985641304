-- Whether `tallystick distribute` has spread this ledger over Citus workers. The answer is written into the function, so
-- a branch on it reads no table.
DO $$
BEGIN
    EXECUTE format('CREATE OR REPLACE FUNCTION ledger_private.is_distributed() RETURNS boolean LANGUAGE sql IMMUTABLE AS %L',
                   'SELECT ' || (to_regclass('ledger_citus.commit_gate') IS NOT NULL));
END $$;
