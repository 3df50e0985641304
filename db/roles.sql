-- The roles and the schemas. This runs first in every migration, as the connecting user.
--
-- Roles span the server while the migration lock spans one database, so another database's migration may
-- create the same role or membership at the same moment. The loser waits, then finds its work done.
DO $$
DECLARE
    -- From PostgreSQL 16 a member may lack the right to SET ROLE, as a role's creator does.
    may_become constant text :=
        CASE WHEN current_setting('server_version_num')::int >= 160000 THEN 'SET' ELSE 'MEMBER' END;
    role_name text;
    member_name text;
    schema_name text;
    schema_owner text;
BEGIN
    FOREACH role_name IN ARRAY ARRAY['ledger_owner', 'ledger_reader', 'ledger_writer', 'ledger_finance',
                                     'ledger_auditor', 'ledger_admin', 'ledger_worker', 'ledger_gateway']
    LOOP
        CONTINUE WHEN to_regrole(role_name) IS NOT NULL;
        BEGIN
            -- The gateway holds no right until it takes the role of a request's API key.
            EXECUTE format('CREATE ROLE %I NOLOGIN %s', role_name,
                           CASE role_name WHEN 'ledger_gateway' THEN 'NOINHERIT' ELSE 'INHERIT' END);
        EXCEPTION
            WHEN duplicate_object OR unique_violation THEN NULL;
            WHEN insufficient_privilege THEN
                RAISE insufficient_privilege USING MESSAGE = format(
                    'user %I cannot create the role %I; migrate as a user with CREATEROLE',
                    current_user, role_name);
        END;
    END LOOP;

    FOR role_name, member_name IN
        SELECT wanted.role, wanted.member
        FROM (VALUES ('ledger_reader', 'ledger_writer'), ('ledger_reader', 'ledger_finance'),
                     ('ledger_reader', 'ledger_auditor'), ('ledger_reader', 'ledger_worker'),
                     ('ledger_writer', 'ledger_admin'), ('ledger_finance', 'ledger_admin'),
                     ('ledger_auditor', 'ledger_admin'),
                     ('ledger_reader', 'ledger_gateway'), ('ledger_writer', 'ledger_gateway'),
                     ('ledger_finance', 'ledger_gateway'), ('ledger_auditor', 'ledger_gateway'),
                     ('ledger_admin', 'ledger_gateway')) AS wanted (role, member)
        WHERE NOT EXISTS (SELECT FROM pg_auth_members AS granted
                          WHERE granted.roleid = to_regrole(wanted.role)
                            AND granted.member = to_regrole(wanted.member))
        UNION ALL
        SELECT needed.role, current_user::text
        FROM (VALUES ('ledger_owner'), ('ledger_admin'), ('ledger_worker')) AS needed (role)
        WHERE NOT pg_has_role(needed.role, may_become)
    LOOP
        BEGIN
            EXECUTE format('GRANT %I TO %I', role_name, member_name);
        EXCEPTION
            WHEN unique_violation THEN NULL;
            WHEN insufficient_privilege THEN
                RAISE insufficient_privilege USING MESSAGE = format(
                    'user %I cannot grant the role %I; have its administrator run: GRANT %I TO %I',
                    current_user, role_name, role_name, member_name);
        END;
    END LOOP;

    FOREACH schema_name IN ARRAY ARRAY['ledger', 'ledger_private', 'ledger_migrations'] LOOP
        SELECT pg_get_userbyid(nspowner) INTO schema_owner FROM pg_namespace WHERE nspname = schema_name;
        IF NOT FOUND THEN
            EXECUTE format('CREATE SCHEMA %I AUTHORIZATION ledger_owner', schema_name);
        ELSIF schema_owner <> 'ledger_owner' THEN
            RAISE duplicate_schema USING MESSAGE = format(
                'the schema %I already exists and belongs to %I, not to ledger_owner',
                schema_name, schema_owner);
        END IF;
    END LOOP;
END
$$;
