-- Installed first: each file here names the tables it guards.

CREATE OR REPLACE FUNCTION ledger_private.refuse_change() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM ledger_private.refuse('immutable', format('%s is refused on %s: history is never changed', TG_OP, TG_TABLE_NAME),
                                  jsonb_build_object('table', TG_TABLE_NAME, 'operation', TG_OP));
    RETURN NULL;
END $$;

-- Refuses these statements for every role. Row triggers would miss TRUNCATE, a statement on one partition does not fire
-- its parent's trigger, and only ENABLE ALWAYS holds under session_replication_role = replica.
CREATE OR REPLACE FUNCTION ledger_private.guard(guarded regclass, statements text = 'UPDATE OR DELETE OR TRUNCATE')
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    target regclass;
    propagation constant text := current_setting('citus.enable_ddl_propagation', true);
BEGIN
    -- On Citus it is the shards that must refuse.
    IF ledger_private.is_distributed() THEN
        PERFORM set_config('citus.enable_ddl_propagation', 'on', true), set_config('citus.enable_unsafe_triggers', 'on', true);
    END IF;
    FOR target IN SELECT guarded UNION SELECT relid FROM pg_partition_tree(guarded) ORDER BY 1 LOOP
        -- A trigger that stands is left alone: replacing it would stop postings until the migration commits.
        CONTINUE WHEN EXISTS (
            SELECT FROM pg_trigger t
            WHERE t.tgrelid = target AND t.tgname = 'guard' AND t.tgenabled = 'A' AND t.tgqual IS NULL
              AND t.tgfoid = 'ledger_private.refuse_change'::regproc
              AND obj_description(t.oid, 'pg_trigger') = statements || ' / ' || t.tgtype);
        EXECUTE format('CREATE OR REPLACE TRIGGER guard BEFORE %s ON %s FOR EACH STATEMENT'
                       ' EXECUTE FUNCTION ledger_private.refuse_change()', statements, target);
        EXECUTE format('ALTER TABLE ONLY %s ENABLE ALWAYS TRIGGER guard', target);
        EXECUTE format('COMMENT ON TRIGGER guard ON %s IS %L', target, statements || ' / ' ||
                       (SELECT t.tgtype FROM pg_trigger t WHERE t.tgrelid = target AND t.tgname = 'guard'));
    END LOOP;
    IF ledger_private.is_distributed() THEN
        PERFORM set_config('citus.enable_ddl_propagation', propagation, true);
    END IF;
END $$;
