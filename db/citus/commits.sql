-- The files in this folder are installed only in a distributed ledger, after the rest of the code.

-- Runs as a transaction starts to commit. db/functions/distribution/barrier.sql explains the gate.
CREATE OR REPLACE FUNCTION ledger_private.pass_commit_gate() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF current_setting('tallystick.committing', true) IS DISTINCT FROM pg_current_xact_id()::text THEN
        PERFORM set_config('tallystick.committing', pg_current_xact_id()::text, true);
        -- Citus does not count the coordinator's own tables, so it would commit a lone worker in one phase, before them.
        PERFORM ledger_private.enlist();
        LOCK TABLE ledger_citus.commit_gate IN ROW EXCLUSIVE MODE;
    END IF;
    RETURN NULL;
END $$;

-- Whatever writes to a shard also writes a journal row, and so to the outbox, or takes the turn of a balance.
DO $$
DECLARE
    target regclass;
BEGIN
    FOREACH target IN ARRAY '{ledger_private.outbox, ledger_private.turns}'::regclass[] LOOP
        CONTINUE WHEN EXISTS (SELECT FROM pg_trigger t WHERE t.tgrelid = target AND t.tgname = 'commit_gate' AND t.tgenabled = 'A');
        EXECUTE format('DROP TRIGGER IF EXISTS commit_gate ON %s', target);
        EXECUTE format('CREATE CONSTRAINT TRIGGER commit_gate AFTER INSERT OR UPDATE ON %s DEFERRABLE INITIALLY DEFERRED'
                       ' FOR EACH ROW EXECUTE FUNCTION ledger_private.pass_commit_gate()', target);
        EXECUTE format('ALTER TABLE %s ENABLE ALWAYS TRIGGER commit_gate', target);
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION ledger_citus.pin_snapshot() RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF ledger_private.sees_new_commits() OR NOT EXISTS (
        SELECT FROM pg_locks l
        WHERE l.pid = pg_backend_pid() AND l.relation = 'ledger_citus.commit_gate'::regclass AND l.mode = 'ShareLock'
    ) THEN
        PERFORM ledger_private.refuse('invalid_state',
            'pin_snapshot needs REPEATABLE READ, and ledger_citus.commit_gate locked in SHARE mode before the first query');
    END IF;
    PERFORM ledger_private.require_settled_workers();
END $$;
COMMENT ON FUNCTION ledger_citus.pin_snapshot IS 'Gives this transaction the same snapshot on every node.';

-- LOCK TABLE asks for a right to write. The table has no rows to delete.
GRANT USAGE ON SCHEMA ledger_citus TO ledger_reader, ledger_gateway;
GRANT DELETE ON ledger_citus.commit_gate TO ledger_reader, ledger_gateway;
GRANT EXECUTE ON FUNCTION ledger_citus.pin_snapshot TO ledger_reader, ledger_gateway;
