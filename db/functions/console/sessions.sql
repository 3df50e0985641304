-- Sessions live here so that every web process shares them, and none needs a secret of its own.

CREATE OR REPLACE FUNCTION ledger.open_console_session(token_hash bytea, sealed_key bytea) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    api_key constant ledger_private.api_keys := ledger_private.api_key();
BEGIN
    IF api_key.name IS NULL THEN
        PERFORM ledger_private.refuse('unauthenticated', 'signing in needs an API key');
    END IF;
    PERFORM ledger_private.require(length(token_hash) = 32, 'token_hash', 'must be 32 bytes');
    PERFORM ledger_private.require(length(sealed_key) <= 1024, 'sealed_key', 'must be at most 1,024 bytes');
    -- A key keeps its 100 newest sessions, which bounds the table.
    DELETE FROM ledger_private.console_sessions s
    WHERE s.expires_at <= clock_timestamp()
       OR s.token_hash IN (SELECT o.token_hash FROM ledger_private.console_sessions o WHERE o.secret_hash = api_key.secret_hash
                           ORDER BY o.expires_at DESC OFFSET 99);
    INSERT INTO ledger_private.console_sessions
    VALUES (token_hash, api_key.secret_hash, sealed_key, clock_timestamp() + interval '12 hours');
END $$;
COMMENT ON FUNCTION ledger.open_console_session IS 'For the console: starts a session of 12 hours for the presented API key.';

CREATE OR REPLACE FUNCTION ledger.resume_console_session(token_hash bytea) RETURNS SETOF ledger.console_session
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT k.name, k.role, k.read_branches, s.sealed_key, s.secret_hash
    FROM ledger_private.console_sessions s JOIN ledger_private.api_keys k ON k.secret_hash = s.secret_hash
    WHERE s.token_hash = resume_console_session.token_hash AND k.revoked_at IS NULL
      AND least(s.expires_at, k.expires_at) > ledger_private.clock()
$$;
COMMENT ON FUNCTION ledger.resume_console_session IS 'For the console: the session, or no row once it or its API key has ended.';

CREATE OR REPLACE FUNCTION ledger.close_console_session(token_hash bytea) RETURNS void
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    DELETE FROM ledger_private.console_sessions s WHERE s.token_hash = close_console_session.token_hash
$$;
COMMENT ON FUNCTION ledger.close_console_session IS 'For the console: ends a session.';

GRANT EXECUTE ON FUNCTION ledger.open_console_session, ledger.resume_console_session, ledger.close_console_session
    TO ledger_reader;
