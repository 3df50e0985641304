-- `tallystick distribute` runs the files of this folder in order, as a superuser. This one changes nothing that the ledger
-- uses: it makes a table with a row on every shard, which also brings the role ledger_owner to the workers.
DO $$
BEGIN
    IF NOT EXISTS (SELECT FROM pg_dist_node n WHERE n.groupid <> 0 AND n.isactive AND n.noderole = 'primary') THEN
        PERFORM ledger_private.refuse('invalid_state', 'this coordinator has no worker; name each with --worker HOST:PORT');
    ELSIF to_regclass('ledger_citus.probes') IS NULL THEN
        SET LOCAL citus.multi_shard_modify_mode = sequential;
        SET LOCAL citus.shard_replication_factor = 1;
        CREATE SCHEMA ledger_citus AUTHORIZATION ledger_owner;
        CREATE TABLE ledger_citus.probes (account_id bigint PRIMARY KEY);
        ALTER TABLE ledger_citus.probes OWNER TO ledger_owner;
        PERFORM create_distributed_table('ledger_citus.probes', 'account_id', shard_count => 16, colocate_with => 'none');
        INSERT INTO ledger_citus.probes
        SELECT min(id) FROM generate_series(1, 1000) AS id
        GROUP BY get_shard_id_for_distribution_column('ledger_citus.probes', id::bigint);
    END IF;
    -- Ahead of the move: made as a trigger's dependency, a function would stay locked by another of Citus's connections.
    PERFORM ledger_private.send_functions_to_workers();
END $$;
