-- Named cursors on the log. A cursor moves in the caller's transaction, so work and progress commit together or not at all.

CREATE OR REPLACE FUNCTION ledger_private.require_position(value bigint, field text) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    head constant bigint := ledger_private.log_position();
BEGIN
    PERFORM ledger_private.require(value BETWEEN 0 AND head, field, format('must be from 0 to %s, the end of the log', head));
END $$;

-- Takes a consumer until the transaction ends, and returns its position. Only its owner or an admin may: whoever moves
-- another's cursor makes them miss events.
CREATE OR REPLACE FUNCTION ledger_private.lock_consumer(name text) RETURNS bigint
LANGUAGE plpgsql AS $$
DECLARE
    consumer ledger_private.consumers;
BEGIN
    PERFORM ledger_private.require_whole_tree();
    PERFORM ledger_private.require(name IS NOT NULL, 'name', 'is required');
    SELECT * INTO consumer FROM ledger_private.consumers c WHERE c.name = lock_consumer.name FOR UPDATE;
    IF NOT FOUND THEN
        PERFORM ledger_private.refuse('not_found', 'there is no consumer ' || ledger_private.quoted(name),
                                      jsonb_build_object('consumer', left(name, 260)));
    ELSIF NOT ledger_private.caller_is('ledger_admin')
          AND NOT EXISTS (SELECT FROM pg_roles r WHERE r.rolname = consumer.owner AND ledger_private.caller_is(r.rolname)) THEN
        PERFORM ledger_private.refuse('permission_denied',
            format('consumer %s belongs to the role %s', ledger_private.quoted(name), ledger_private.quoted(consumer.owner)),
            jsonb_build_object('consumer', name));
    END IF;
    RETURN consumer.position;
END $$;

CREATE OR REPLACE FUNCTION ledger_private.move_consumer(name text, destination bigint) RETURNS ledger.consumers
LANGUAGE plpgsql AS $$
DECLARE
    consumer ledger.consumers;
BEGIN
    UPDATE ledger_private.consumers c SET position = destination, advanced_at = clock_timestamp()
    WHERE c.name = move_consumer.name AND c.position <> destination;
    SELECT * INTO consumer FROM ledger.consumers c WHERE c.name = move_consumer.name;
    RETURN consumer;
END $$;

CREATE OR REPLACE FUNCTION ledger.create_consumer(name text, after bigint = 0) RETURNS ledger.consumers
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM ledger_private.raise_problem(ledger_private.name_problem(name));
    PERFORM ledger_private.require_position(after, 'after');
    -- Workers stand in for one another, whatever their logins.
    INSERT INTO ledger_private.consumers (name, position, created_at, owner)
    VALUES (name, after, clock_timestamp(), CASE WHEN ledger_private.caller_is('ledger_worker') THEN 'ledger_worker'
                                                 ELSE coalesce(nullif(current_setting('role'), 'none'), session_user) END)
    ON CONFLICT DO NOTHING;
    RETURN ledger_private.move_consumer(name, ledger_private.lock_consumer(name));
END $$;
COMMENT ON FUNCTION ledger.create_consumer IS 'Makes a named cursor that starts after a position. One that exists is returned as it stands.';

CREATE OR REPLACE FUNCTION ledger.consume(name text, max_rows integer = 1000) RETURNS SETOF ledger.event
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    reached bigint;
    event ledger.event;
BEGIN
    PERFORM ledger_private.require_page_size(max_rows);
    reached := ledger_private.lock_consumer(name);
    FOR event IN SELECT * FROM ledger.events(reached, max_rows) LOOP
        reached := event.position;
        RETURN NEXT event;
    END LOOP;
    PERFORM ledger_private.move_consumer(name, reached);
END $$;
COMMENT ON FUNCTION ledger.consume IS
    'A consumer''s next events. Its cursor moves past them if the transaction commits; a second reader waits until then.';

CREATE OR REPLACE FUNCTION ledger.advance_consumer(name text, through bigint) RETURNS ledger.consumers
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM ledger_private.require_position(through, 'through');
    RETURN ledger_private.move_consumer(name, greatest(ledger_private.lock_consumer(name), through));
END $$;
COMMENT ON FUNCTION ledger.advance_consumer IS 'Records that a consumer has handled every event through a position. It never moves back.';

CREATE OR REPLACE FUNCTION ledger.seek_consumer(name text, after bigint) RETURNS ledger.consumers
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM ledger_private.require_position(after, 'after');
    PERFORM ledger_private.lock_consumer(name);
    RETURN ledger_private.move_consumer(name, after);
END $$;
COMMENT ON FUNCTION ledger.seek_consumer IS 'Puts a consumer''s cursor at any position, to replay events or pass over them.';

CREATE OR REPLACE FUNCTION ledger.drop_consumer(name text) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM ledger_private.lock_consumer(name);
    DELETE FROM ledger_private.consumers c WHERE c.name = drop_consumer.name;
END $$;
COMMENT ON FUNCTION ledger.drop_consumer IS 'Removes a named cursor. The log is untouched.';

GRANT EXECUTE ON FUNCTION ledger.create_consumer, ledger.consume, ledger.advance_consumer, ledger.seek_consumer,
    ledger.drop_consumer TO ledger_writer, ledger_finance, ledger_auditor, ledger_worker;
