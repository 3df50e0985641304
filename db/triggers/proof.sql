CREATE OR REPLACE FUNCTION ledger_private.refuse_unfinished_restore() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF EXISTS (SELECT FROM ledger_private.restore_under_way) THEN
        PERFORM ledger_private.refuse('invalid_state', 'a restore commits only after ledger.finish_restore() has verified it');
    END IF;
    RETURN NULL;
END $$;

-- A constraint trigger cannot be replaced in place.
DROP TRIGGER IF EXISTS must_finish ON ledger_private.restore_under_way;
CREATE CONSTRAINT TRIGGER must_finish AFTER INSERT ON ledger_private.restore_under_way DEFERRABLE INITIALLY DEFERRED
    FOR EACH ROW EXECUTE FUNCTION ledger_private.refuse_unfinished_restore();
ALTER TABLE ledger_private.restore_under_way ENABLE ALWAYS TRIGGER must_finish;
