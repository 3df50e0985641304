-- Installed first: each file here names the tables it guards.

CREATE OR REPLACE FUNCTION ledger_private.refuse_change() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM ledger_private.refuse('immutable', format('%s is refused on %s: history is never changed', TG_OP, TG_TABLE_NAME),
                                  jsonb_build_object('table', TG_TABLE_NAME, 'operation', TG_OP));
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION ledger_private.place_guard(target regclass, name text, statements text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    -- A trigger that stands is left alone: replacing it would stop postings until the migration commits.
    IF EXISTS (
        SELECT FROM pg_trigger t
        WHERE t.tgrelid = target AND t.tgname = name AND t.tgenabled = 'A' AND t.tgqual IS NULL
          AND t.tgfoid = 'ledger_private.refuse_change'::regproc
          AND obj_description(t.oid, 'pg_trigger') = statements || ' / ' || t.tgtype
    ) THEN
        RETURN;
    END IF;
    EXECUTE format('CREATE OR REPLACE TRIGGER %I BEFORE %s ON %s FOR EACH STATEMENT'
                   ' EXECUTE FUNCTION ledger_private.refuse_change()', name, statements, target);
    EXECUTE format('ALTER TABLE ONLY %s ENABLE ALWAYS TRIGGER %I', target, name);
    EXECUTE format('COMMENT ON TRIGGER %I ON %s IS %L', name, target, statements || ' / ' ||
                   (SELECT t.tgtype FROM pg_trigger t WHERE t.tgrelid = target AND t.tgname = name));
END $$;

-- Refuses these statements for every role. Row triggers would miss TRUNCATE, a statement on one partition does not fire
-- its parent's trigger, and only ENABLE ALWAYS holds under session_replication_role = replica.
CREATE OR REPLACE FUNCTION ledger_private.guard(guarded regclass, statements text = 'UPDATE OR DELETE OR TRUNCATE')
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    target regclass;
BEGIN
    FOR target IN SELECT guarded UNION SELECT relid FROM pg_partition_tree(guarded) ORDER BY 1 LOOP
        IF ledger_private.is_distributed() AND guarded = ANY (ledger_private.sharded_tables()) THEN
            -- It is the shards that must refuse, and Citus gives them no trigger that names TRUNCATE.
            PERFORM set_config('citus.enable_ddl_propagation', 'on', true), set_config('citus.enable_unsafe_triggers', 'on', true);
            PERFORM ledger_private.place_guard(target, 'guard', replace(statements, ' OR TRUNCATE', ''));
            PERFORM set_config('citus.enable_ddl_propagation', 'off', true);
            PERFORM ledger_private.place_guard(target, 'guard_truncate', 'TRUNCATE');
        ELSE
            PERFORM ledger_private.place_guard(target, 'guard', statements);
        END IF;
    END LOOP;
END $$;
