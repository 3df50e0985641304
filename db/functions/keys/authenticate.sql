-- PostgreSQL lets no SECURITY DEFINER function change the role, so the caller takes it with what this returns.
CREATE OR REPLACE FUNCTION ledger.authenticate(secret text) RETURNS ledger.api_key
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    -- An empty setting would mean a caller without a key, whom no branch limits.
    IF (set_config('tallystick.api_key', secret, true) <> '') IS NOT TRUE THEN
        PERFORM ledger_private.refuse('unauthenticated', 'an API key is required');
    END IF;
    RETURN ledger_private.show_api_key(ledger_private.api_key());
END $$;
COMMENT ON FUNCTION ledger.authenticate IS
    'Puts the rest of the transaction under an API key''s name and branches, and returns the key with the role to take.';
GRANT EXECUTE ON FUNCTION ledger.authenticate TO ledger_gateway, ledger_admin;

CREATE OR REPLACE FUNCTION ledger.current_api_key() RETURNS ledger.api_key
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN ledger_private.show_api_key(ledger_private.api_key());
END $$;
COMMENT ON FUNCTION ledger.current_api_key IS 'The API key of the caller, with its role, branches and expiry.';
GRANT EXECUTE ON FUNCTION ledger.current_api_key TO ledger_reader;
