-- Installed first. Each file grants what it defines, so the ledger's own roles start from nothing and end as the code
-- says. Grants to any other role are the administrator's, and stay.
DO $$
DECLARE
    grantees constant text := 'PUBLIC, ledger_reader, ledger_writer, ledger_finance, ledger_auditor, ledger_admin,'
                              ' ledger_worker, ledger_gateway';
    objects text;
BEGIN
    FOREACH objects IN ARRAY ARRAY['ALL TABLES IN', 'ALL SEQUENCES IN', 'ALL FUNCTIONS IN', ''] LOOP
        EXECUTE format('REVOKE ALL ON %s SCHEMA ledger, ledger_private FROM %s', objects, grantees);
    END LOOP;
END $$;

GRANT USAGE ON SCHEMA ledger TO ledger_reader, ledger_gateway;
