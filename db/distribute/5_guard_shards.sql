-- Gives each shard whichever guard it lacks: Citus never copies one against TRUNCATE, and the other may have been dropped.
DO $$
DECLARE
    failure record;
BEGIN
    SELECT * INTO failure FROM run_command_on_workers($worker$
        DO $guard$
        DECLARE
            guard record;
        BEGIN
            FOR guard IN
                SELECT shard.id AS shard, wanted.name || '_' || s.shardid AS name, wanted.statements
                FROM pg_dist_shard s JOIN pg_trigger t ON t.tgrelid = s.logicalrelid AND t.tgfoid = 'ledger_private.refuse_change'::regproc
                CROSS JOIN LATERAL (SELECT to_regclass(s.logicalrelid::text || '_' || s.shardid)) shard (id)
                CROSS JOIN LATERAL (VALUES (t.tgname::text, substring(pg_get_triggerdef(t.oid) FROM ' BEFORE (.*) ON ')),
                                           ('guard_truncate', 'TRUNCATE')) wanted (name, statements)
                WHERE shard.id IS NOT NULL AND NOT EXISTS (
                    SELECT FROM pg_trigger g
                    WHERE g.tgrelid = shard.id AND g.tgname = wanted.name || '_' || s.shardid AND g.tgenabled = 'A'
                      AND g.tgfoid = t.tgfoid AND g.tgqual IS NULL)
            LOOP
                EXECUTE format('CREATE OR REPLACE TRIGGER %I BEFORE %s ON %s FOR EACH STATEMENT'
                               ' EXECUTE FUNCTION ledger_private.refuse_change()', guard.name, guard.statements, guard.shard);
                EXECUTE format('ALTER TABLE ONLY %s ENABLE ALWAYS TRIGGER %I', guard.shard, guard.name);
                -- One shard's lock at a time: holding several would deadlock with the postings that go on meanwhile.
                COMMIT;
            END LOOP;
        END $guard$
    $worker$) r WHERE NOT r.success;
    IF FOUND THEN
        PERFORM ledger_private.refuse('invalid_state',
            format('the shards on %s:%s are not all guarded, so run this again: %s', failure.nodename, failure.nodeport, failure.result));
    END IF;
END $$;
