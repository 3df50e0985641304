-- A secret has 244 random bits, so one unsalted SHA-256 is enough to store. A name is never used twice: it signs history.

CREATE OR REPLACE FUNCTION ledger_private.show_api_key(k ledger_private.api_keys) RETURNS ledger.api_key
LANGUAGE sql IMMUTABLE AS $$
    SELECT (k.name, k.role, k.debit_branches, k.read_branches, k.created_at, k.expires_at, k.revoked_at)::ledger.api_key
$$;

CREATE OR REPLACE FUNCTION ledger_private.branches_within(branches text[], bounds text[]) RETURNS boolean
LANGUAGE sql IMMUTABLE AS $$
    SELECT bounds IS NULL OR (branches IS NOT NULL AND NOT EXISTS (
        SELECT FROM unnest(branches) AS branch WHERE NOT ledger_private.in_branches(branch, bounds)))
$$;

-- A caller sees, makes and revokes only the keys that reach no further than its own.
CREATE OR REPLACE FUNCTION ledger_private.manages_key(caller ledger_private.api_keys, other ledger_private.api_keys)
RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT ledger_private.branches_within(other.debit_branches, caller.debit_branches)
       AND ledger_private.branches_within(other.read_branches, caller.read_branches)
$$;

-- Checked, sorted and without repeats. NULL stays the whole tree, and an empty array no account at all.
CREATE OR REPLACE FUNCTION ledger_private.tidy_branches(branches text[], field text) RETURNS text[]
LANGUAGE plpgsql STRICT AS $$
BEGIN
    PERFORM ledger_private.require(cardinality(branches) <= 100, field, 'must have at most 100 branches');
    PERFORM ledger_private.raise_problem(ledger_private.name_problem(branch, field)) FROM unnest(branches) AS branch;
    RETURN ARRAY(SELECT DISTINCT branch COLLATE "C" FROM unnest(branches) AS branch ORDER BY 1);
END $$;

CREATE OR REPLACE FUNCTION ledger_private.api_key_terms(k ledger_private.api_keys) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object('name', k.name, 'role', k.role, 'debit_branches', k.debit_branches,
                              'read_branches', k.read_branches, 'expires_at', ledger_private.utc(k.expires_at),
                              'fingerprint', encode(substr(sha256(k.secret_hash), 1, 16), 'hex'))
$$;

CREATE OR REPLACE FUNCTION ledger.create_api_key(
    name text, role text, expires_at timestamptz = NULL, debit_branches text[] = NULL, read_branches text[] = NULL
) RETURNS ledger.new_api_key LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
#variable_conflict use_variable
DECLARE
    caller constant ledger_private.api_keys := ledger_private.api_key();
    secret constant text := 'tsk_' || replace(gen_random_uuid()::text || gen_random_uuid()::text, '-', '');
    made ledger_private.api_keys;
BEGIN
    PERFORM ledger_private.raise_problem(ledger_private.name_problem(name));
    PERFORM ledger_private.require(role IN ('reader', 'writer', 'finance', 'auditor', 'admin'), 'role',
                                   'must be reader, writer, finance, auditor or admin');
    PERFORM ledger_private.raise_problem(ledger_private.time_problem(expires_at, 'expires_at'));
    PERFORM ledger_private.require(expires_at IS NULL OR expires_at > clock_timestamp(), 'expires_at', 'must be in the future');
    made := (name, sha256(ledger_private.utf8(secret)), role, ledger_private.tidy_branches(debit_branches, 'debit_branches'),
             ledger_private.tidy_branches(read_branches, 'read_branches'), clock_timestamp(), expires_at, NULL);

    IF NOT ledger_private.manages_key(caller, made) THEN
        PERFORM ledger_private.refuse('permission_denied', 'this API key may not make a key that reaches beyond its own branches');
    ELSIF coalesce(expires_at, 'infinity') > caller.expires_at THEN
        PERFORM ledger_private.refuse('permission_denied', 'this API key may not make a key that outlives it');
    END IF;

    INSERT INTO ledger_private.api_keys SELECT made.* ON CONFLICT DO NOTHING;
    IF NOT FOUND THEN
        PERFORM ledger_private.refuse('already_exists',
            format('there is or was an API key named %s', ledger_private.quoted(name)), jsonb_build_object('name', name));
    END IF;
    PERFORM ledger_private.record('api_key.created', 'api_key:' || name, ledger_private.api_key_terms(made));
    RETURN (name, role, made.debit_branches, made.read_branches, made.created_at, expires_at, secret)::ledger.new_api_key;
END $$;
COMMENT ON FUNCTION ledger.create_api_key IS 'Makes an API key. Its secret is returned this once, and stored only as a hash.';

CREATE OR REPLACE FUNCTION ledger.revoke_api_key(name text, reason text = NULL) RETURNS ledger.api_key
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
#variable_conflict use_variable
DECLARE
    caller constant ledger_private.api_keys := ledger_private.api_key();
    revoked ledger_private.api_keys;
BEGIN
    IF reason IS NOT NULL THEN
        PERFORM ledger_private.require_reason(reason);
    END IF;
    SELECT * INTO revoked FROM ledger_private.api_keys k
    WHERE k.name = name AND ledger_private.manages_key(caller, k) FOR UPDATE;
    IF NOT FOUND THEN
        PERFORM ledger_private.refuse('not_found', 'there is no API key ' || ledger_private.quoted(name),
                                      jsonb_build_object('name', left(name, 260)));
    ELSIF revoked.revoked_at IS NULL THEN
        -- Recorded first: a key that revokes itself can sign nothing afterwards.
        revoked.revoked_at := (ledger_private.record('api_key.revoked', 'api_key:' || name,
                                                     jsonb_build_object('name', name), reason)).posted_at;
        UPDATE ledger_private.api_keys k SET revoked_at = revoked.revoked_at WHERE k.name = name;
    END IF;
    RETURN ledger_private.show_api_key(revoked);
END $$;
COMMENT ON FUNCTION ledger.revoke_api_key IS 'Ends an API key for good, from its next request on.';

CREATE OR REPLACE FUNCTION ledger.list_api_keys(after text = NULL, max_rows integer = 1000) RETURNS SETOF ledger.api_key
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    caller constant ledger_private.api_keys := ledger_private.api_key();
BEGIN
    PERFORM ledger_private.require_page_size(max_rows);
    RETURN QUERY
    SELECT (ledger_private.show_api_key(k)).* FROM ledger_private.api_keys k
    WHERE (after IS NULL OR k.name > after) AND ledger_private.manages_key(caller, k)
    ORDER BY k.name LIMIT max_rows;
END $$;
COMMENT ON FUNCTION ledger.list_api_keys IS 'A page of API keys by name, revoked and expired ones too. No secret is among them.';

GRANT EXECUTE ON FUNCTION ledger.create_api_key, ledger.revoke_api_key, ledger.list_api_keys TO ledger_admin;
