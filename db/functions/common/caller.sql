-- Who is calling. The HTTP layer puts the API key's secret in the setting tallystick.api_key for one transaction. Anyone
-- can write a setting, so it is only ever believed after a look-up: nobody can sign with the name of another's key.

CREATE OR REPLACE FUNCTION ledger_private.has_api_key() RETURNS boolean
LANGUAGE sql STABLE AS $$
    SELECT (current_setting('tallystick.api_key', true) <> '') IS TRUE
$$;

-- All fields are NULL for a caller without a key.
CREATE OR REPLACE FUNCTION ledger_private.api_key() RETURNS ledger_private.api_keys
LANGUAGE plpgsql STABLE AS $$
DECLARE
    presented bytea;
    api_key ledger_private.api_keys;
BEGIN
    IF ledger_private.has_api_key() THEN
        presented := sha256(ledger_private.utf8(current_setting('tallystick.api_key')));
        SELECT * INTO api_key FROM ledger_private.api_keys k WHERE k.secret_hash = presented;
        IF NOT FOUND OR api_key.revoked_at IS NOT NULL OR api_key.expires_at <= statement_timestamp() THEN
            PERFORM ledger_private.refuse('unauthenticated', 'the API key is unknown, expired or revoked');
        END IF;
    END IF;
    RETURN api_key;
END $$;

-- A branch covers the account of that name and all below it. NULL is the whole tree.
CREATE OR REPLACE FUNCTION ledger_private.in_branches(account text, branches text[]) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    branch text;
BEGIN
    IF branches IS NULL THEN
        RETURN true;
    END IF;
    FOREACH branch IN ARRAY branches LOOP
        IF starts_with(account || ':', branch || ':') THEN
            RETURN true;
        END IF;
    END LOOP;
    RETURN false;
END $$;

CREATE OR REPLACE FUNCTION ledger_private.read_branches() RETURNS text[]
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN CASE WHEN ledger_private.has_api_key() THEN (ledger_private.api_key()).read_branches END;
END $$;

CREATE OR REPLACE FUNCTION ledger_private.branch_problem(account text, branches text[], act text) RETURNS jsonb
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN CASE WHEN NOT ledger_private.in_branches(account, branches) THEN ledger_private.problem(
        'permission_denied', format('this API key may not %s %s', act, ledger_private.quoted(account)),
        jsonb_build_object('account', account)) END;
END $$;

-- For anything that spans the ledger, and so cannot be cut down to a key's branches.
CREATE OR REPLACE FUNCTION ledger_private.require_whole_tree() RETURNS void
LANGUAGE plpgsql STABLE AS $$
DECLARE
    api_key constant ledger_private.api_keys := ledger_private.api_key();
BEGIN
    IF api_key.read_branches IS NOT NULL OR api_key.debit_branches IS NOT NULL THEN
        PERFORM ledger_private.refuse('permission_denied', 'this needs an API key that is not limited to branches');
    END IF;
END $$;

-- Inside SECURITY DEFINER, current_user is the owner; the caller is the role in force outside it.
CREATE OR REPLACE FUNCTION ledger_private.caller_is(role name) RETURNS boolean
LANGUAGE sql STABLE AS $$
    SELECT pg_has_role(coalesce(nullif(current_setting('role'), 'none')::name, session_user), role, 'USAGE')
$$;

-- The present moment, for reads. now() would stand still in a long transaction, and hide a hold's expiry; STABLE lets an
-- index use it.
CREATE OR REPLACE FUNCTION ledger_private.clock() RETURNS timestamptz
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN pg_catalog.clock_timestamp();
END $$;

-- Functions in a view run with the reader's rights. Without USAGE on the schema a reader cannot call them by name.
GRANT EXECUTE ON FUNCTION ledger_private.in_branches, ledger_private.read_branches, ledger_private.clock TO ledger_reader;
