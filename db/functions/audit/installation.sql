-- Each server version prints a view in its own way, and a restore may change the print too. Two prints of one query get
-- the same plan from one server. VOLATILE only because EXPLAIN demands it: nothing is run.
CREATE OR REPLACE FUNCTION ledger_private.plan_of(query text) RETURNS text
LANGUAGE plpgsql STRICT SET standard_conforming_strings = on SET geqo = off AS $$
DECLARE
    plan json;
BEGIN
    EXECUTE 'EXPLAIN (VERBOSE, COSTS OFF, FORMAT JSON) ' || query INTO plan;
    RETURN plan -> 0 ->> 'Plan';
EXCEPTION WHEN syntax_error_or_access_rule_violation THEN
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION ledger_private.verify_installation(after_id bigint) RETURNS SETOF ledger.finding
LANGUAGE sql STABLE AS $$
    SELECT coalesce(m.kind, o.kind), NULL, NULL::bigint, concat_ws(' ', coalesce(m.kind, o.kind), coalesce(m.name, o.name), CASE
        WHEN o.name IS NULL THEN 'is missing'
        WHEN m.name IS NULL THEN 'was not made by a migration'
        WHEN o.kind = 'trigger' AND left(o.fingerprint, 1) <> left(m.fingerprint, 1) THEN 'is switched off, always or in some sessions'
        ELSE 'is not as it was installed' END)
    FROM (SELECT * FROM ledger_private.manifest WHERE NOT stranger) m
    FULL JOIN ledger_private.installed_objects() o ON o.kind = m.kind AND o.name = m.name
    WHERE CASE WHEN m.fingerprint IS DISTINCT FROM o.fingerprint THEN true
               WHEN m.query IS NOT DISTINCT FROM o.query THEN false
               ELSE (ledger_private.plan_of(m.query) = ledger_private.plan_of(o.query)) IS NOT TRUE END
    ORDER BY 4
$$;

-- What no installation has. These are rules rather than lines of the manifest, so a later migration cannot adopt a breach.
CREATE OR REPLACE FUNCTION ledger_private.verify_access(after_id bigint) RETURNS SETOF ledger.finding
LANGUAGE sql STABLE SET quote_all_identifiers = off AS $$
    WITH schemas AS (SELECT * FROM pg_namespace WHERE nspname IN ('ledger', 'ledger_private', 'ledger_migrations')),
    relations AS (SELECT c.* FROM schemas n JOIN pg_class c ON c.relnamespace = n.oid WHERE c.relkind NOT IN ('i', 'I')),
    roles AS (SELECT * FROM pg_roles WHERE rolname = ANY (ledger_private.ledger_roles())),
    memberships AS (
        SELECT r.rolname::text AS member, m.roleid::regrole::text AS role,
               -- From PostgreSQL 16 each membership says for itself whether it is inherited.
               bool_or(m.admin_option OR (to_jsonb(m) ->> 'inherit_option')::boolean = (r.rolname = 'ledger_gateway')) AS altered
        FROM roles r JOIN pg_auth_members m ON m.member = r.oid GROUP BY 1, 2),
    -- As db/roles.sql grants them.
    intended (member, role) AS (
        SELECT unnest('{ledger_writer, ledger_finance, ledger_auditor, ledger_worker}'::text[]), 'ledger_reader'
        UNION ALL SELECT 'ledger_admin', unnest('{ledger_writer, ledger_finance, ledger_auditor}'::text[])
        UNION ALL SELECT 'ledger_gateway', unnest('{ledger_reader, ledger_writer, ledger_finance, ledger_auditor, ledger_admin}'::text[])),
    breaches (check_name, detail) AS (
        SELECT 'grant', format('grant %s is never made by a migration', g.name) FROM ledger_private.granted_rights() g
        WHERE g.grantee = 'PUBLIC' OR (g.schema_name <> 'ledger' AND g.grantee <> ALL (ledger_private.ledger_roles()))
        UNION ALL
        SELECT 'owner', format('%s belongs to %s, not to ledger_owner', o.name, o.owner::regrole)
        FROM (SELECT 'schema ' || n.nspname, n.nspowner FROM schemas n
              UNION ALL SELECT c.oid::regclass::text, c.relowner FROM relations c
              UNION ALL SELECT p.oid::regprocedure::text, p.proowner FROM schemas n JOIN pg_proc p ON p.pronamespace = n.oid
             ) o (name, owner)
        WHERE o.owner <> 'ledger_owner'::regrole
        UNION ALL
        SELECT 'table', format('%s %s', c.oid::regclass, t.complaint) FROM relations c CROSS JOIN LATERAL (VALUES
            (c.relrowsecurity, 'has row-level security, which can hide rows'),
            (c.relpersistence <> 'p', 'is unlogged, and a crash would empty it'),
            (c.relkind = 'r' AND EXISTS (SELECT FROM pg_inherits i WHERE c.oid IN (i.inhparent, i.inhrelid) AND NOT c.relispartition),
             'takes part in table inheritance'),
            (EXISTS (SELECT FROM pg_rewrite w WHERE w.ev_class = c.oid AND w.rulename <> '_RETURN'), 'has a rewrite rule')
        ) t (applies, complaint) WHERE t.applies
        UNION ALL
        SELECT 'role', format('%s %s', r.rolname, t.complaint) FROM roles r CROSS JOIN LATERAL (VALUES
            (r.rolsuper, 'is a superuser'), (r.rolcanlogin, 'can log in'), (r.rolcreaterole, 'can create roles'),
            (r.rolcreatedb, 'can create databases'), (r.rolreplication, 'can replicate'), (r.rolbypassrls, 'bypasses row-level security'),
            (r.rolinherit = (r.rolname = 'ledger_gateway'), 'has had INHERIT changed')
        ) t (applies, complaint) WHERE t.applies
        UNION ALL
        SELECT 'role', format(CASE WHEN m.role IS NULL THEN '%s is no longer a member of %s' WHEN i.role IS NULL
                                   THEN '%s has been made a member of %s' ELSE '%s is a member of %s with other options' END, member, role)
        FROM memberships m FULL JOIN intended i USING (member, role) WHERE m.role IS NULL OR i.role IS NULL OR m.altered)
    SELECT check_name, NULL, NULL::bigint, detail FROM breaches ORDER BY 1, 4
$$;
