-- Before any code is installed, note what is here that no migration made, so that the new manifest does not vouch for it.
DO $$
BEGIN
    IF to_regprocedure('ledger_private.installed_objects()') IS NOT NULL THEN
        INSERT INTO ledger_private.manifest (kind, name, fingerprint, query, stranger)
        SELECT o.*, true FROM ledger_private.installed_objects() o WHERE o.kind <> 'grant'
        ON CONFLICT (kind, name) DO UPDATE SET fingerprint = excluded.fingerprint, query = excluded.query WHERE manifest.stranger;
    END IF;
END $$;
