-- Moves the rows to the shards. The code is installed in the same transaction, so the ledger is distributed wholly or not
-- at all; that install also puts back the guards, which Citus then copies to every shard.
DO $$
DECLARE
    target regclass;
    part regclass;
BEGIN
    IF to_regclass('ledger_citus.commit_gate') IS NOT NULL THEN
        RETURN;
    END IF;
    -- Citus keeps a connection for each user, and the install that follows must see this work.
    SET LOCAL ROLE ledger_owner;
    -- Every call starts by finding its accounts, so calls queue here, before they hold anything.
    LOCK TABLE ledger_private.accounts, ledger_private.balances, ledger_private.entries, ledger_private.waiting_entries,
        ledger_private.reservations, ledger_private.outbox, ledger_private.turns IN ACCESS EXCLUSIVE MODE;
    INSERT INTO ledger_private.turns SELECT 'balance:' || a.id FROM ledger_private.accounts a WHERE a.hot ON CONFLICT DO NOTHING;

    FOREACH target IN ARRAY ledger_private.sharded_tables() LOOP
        FOR part IN SELECT target UNION SELECT relid FROM pg_partition_tree(target) LOOP
            EXECUTE format('DROP TRIGGER IF EXISTS guard ON %s', part);
        END LOOP;
        PERFORM create_distributed_table(target, 'account_id', colocate_with => 'ledger_citus.probes');
        PERFORM truncate_local_data_after_distributing_table(target);
    END LOOP;

    CREATE TABLE ledger_citus.commit_gate ();
    RESET ROLE;
END $$;
