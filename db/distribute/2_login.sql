-- Citus connects to a worker as the current user, which inside the ledger's functions is ledger_owner. So that role logs in
-- on the workers, and only there. The setting tallystick.shard_password holds its password, if it is to get one.
DO $$
DECLARE
    password constant text := nullif(current_setting('tallystick.shard_password'), '');
    failure record;
BEGIN
    SELECT * INTO failure FROM run_command_on_workers(format('DO %L', format(
        'BEGIN SET LOCAL citus.enable_ddl_propagation = off; ALTER ROLE ledger_owner LOGIN %s; END',
        'PASSWORD ' || quote_literal(password)))) r WHERE NOT r.success;
    IF FOUND THEN
        PERFORM ledger_private.refuse('invalid_state', format('worker %s:%s: %s', failure.nodename, failure.nodeport, failure.result));
    END IF;
    IF password IS NOT NULL THEN
        INSERT INTO pg_dist_authinfo VALUES (0, 'ledger_owner', format('password=''%s''', regexp_replace(password, '([''\\])', '\\\1', 'g')))
        ON CONFLICT (nodeid, rolename) DO UPDATE SET authinfo = excluded.authinfo;
    END IF;
END $$;
