DO $$
BEGIN
    SET LOCAL ROLE ledger_owner;
    PERFORM count(*) FROM ledger_citus.probes;
EXCEPTION WHEN connection_exception THEN
    PERFORM ledger_private.refuse('invalid_state',
        format('ledger_owner cannot log in to the workers (%s); set TALLYSTICK_SHARD_PASSWORD, or admit it in their pg_hba.conf', SQLERRM));
END $$;
