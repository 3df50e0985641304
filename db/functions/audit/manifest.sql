-- What is installed, in words that a dump and restore onto another server version leaves as they are: names and source
-- text, and no oid.

-- Every right on the ledger's objects, apart from their owner's.
CREATE OR REPLACE FUNCTION ledger_private.granted_rights()
RETURNS TABLE (schema_name text, grantee text, name text) LANGUAGE sql STABLE AS $$
    WITH schemas AS (SELECT * FROM pg_namespace WHERE nspname IN ('ledger', 'ledger_private', 'ledger_migrations')),
    objects (nspname, object, owner, acl) AS (
        SELECT n.nspname, 'schema ' || n.nspname, n.nspowner, n.nspacl FROM schemas n
        UNION ALL
        SELECT n.nspname, c.oid::regclass::text, c.relowner, c.relacl FROM schemas n JOIN pg_class c ON c.relnamespace = n.oid
        UNION ALL
        SELECT n.nspname, format('column %I of %s', a.attname, c.oid::regclass), c.relowner, a.attacl
        FROM schemas n JOIN pg_class c ON c.relnamespace = n.oid JOIN pg_attribute a ON a.attrelid = c.oid
        WHERE a.attacl IS NOT NULL AND NOT a.attisdropped
        UNION ALL
        SELECT n.nspname, p.oid::regprocedure::text, p.proowner, coalesce(p.proacl, acldefault('f', p.proowner))
        FROM schemas n JOIN pg_proc p ON p.pronamespace = n.oid)
    SELECT DISTINCT o.nspname::text, who.name, format('%s on %s to %s%s', g.privilege_type, o.object, who.name,
                                                      CASE WHEN g.is_grantable THEN ' with grant option' END)
    FROM objects o CROSS JOIN LATERAL aclexplode(o.acl) g
    CROSS JOIN LATERAL (SELECT CASE g.grantee WHEN 0 THEN 'PUBLIC' ELSE g.grantee::regrole::text END AS name) who
    WHERE g.grantee <> o.owner
$$;

CREATE OR REPLACE FUNCTION ledger_private.ledger_roles() RETURNS text[]
LANGUAGE sql IMMUTABLE AS $$
    SELECT ARRAY['ledger_reader', 'ledger_writer', 'ledger_finance', 'ledger_auditor', 'ledger_admin', 'ledger_worker',
                 'ledger_gateway', 'ledger_owner']
$$;

-- The settings are all those that change how PostgreSQL prints a definition.
CREATE OR REPLACE FUNCTION ledger_private.installed_objects() RETURNS TABLE (kind text, name text, fingerprint text, query text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET quote_all_identifiers = off SET TimeZone = 'UTC'
SET DateStyle = 'ISO, YMD' SET IntervalStyle = 'postgres' SET bytea_output = 'hex' SET extra_float_digits = 1
SET standard_conforming_strings = on AS $$
    WITH relations AS (SELECT * FROM pg_class WHERE relnamespace IN ('ledger'::regnamespace, 'ledger_private'::regnamespace))
    SELECT 'function', p.oid::regprocedure::text, encode(sha256(ledger_private.utf8(jsonb_build_array(
               p.prosrc, pg_get_function_sqlbody(p.oid), p.proconfig, p.prosecdef, p.provolatile, p.proisstrict, p.proleakproof,
               p.proparallel, l.lanname, pg_get_function_arguments(p.oid), pg_get_function_result(p.oid))::text)), 'hex'), NULL
    FROM pg_proc p JOIN pg_language l ON l.oid = p.prolang
    WHERE p.pronamespace IN ('ledger'::regnamespace, 'ledger_private'::regnamespace)
    UNION ALL
    SELECT 'view', c.oid::regclass::text, jsonb_build_array(c.reloptions, ARRAY(
               SELECT a.attname || ' ' || format_type(a.atttypid, a.atttypmod) FROM pg_attribute a
               WHERE a.attrelid = c.oid AND a.attnum > 0 ORDER BY a.attnum))::text, pg_get_viewdef(c.oid)
    FROM relations c WHERE c.relkind = 'v'
    UNION ALL
    SELECT 'trigger', format('%I on %s', t.tgname, c.oid::regclass), t.tgenabled::text || ' ' || pg_get_triggerdef(t.oid), NULL
    FROM relations c JOIN pg_trigger t ON t.tgrelid = c.oid WHERE NOT t.tgisinternal
    UNION ALL
    SELECT 'grant', g.name, '', NULL FROM ledger_private.granted_rights() g WHERE g.grantee = ANY (ledger_private.ledger_roles())
$$;

-- Takes what is installed as what should be, apart from the strangers noted before the code was installed.
CREATE OR REPLACE FUNCTION ledger_private.write_manifest() RETURNS void
LANGUAGE sql AS $$
    DELETE FROM ledger_private.manifest m WHERE NOT m.stranger;
    DELETE FROM ledger_private.manifest m
    WHERE (m.kind, m.name, m.fingerprint, coalesce(m.query, '')) NOT IN (
        SELECT o.kind, o.name, o.fingerprint, coalesce(o.query, '') FROM ledger_private.installed_objects() o);
    INSERT INTO ledger_private.manifest (kind, name, fingerprint, query)
    SELECT * FROM ledger_private.installed_objects() ON CONFLICT DO NOTHING;
$$;
