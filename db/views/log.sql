CREATE OR REPLACE VIEW ledger.log_blocks AS
SELECT number, first_position, last_position, min_id, max_id, sealed_at, ids, root, hash FROM ledger_private.log_blocks;
COMMENT ON VIEW ledger.log_blocks IS 'The sealed log: journal ids in order, under a Merkle root and a hash chained to the block before.';

CREATE OR REPLACE VIEW ledger.log_status AS
SELECT coalesce(head.last_position, 0) AS position, coalesce(head.number, 0) AS block, head.hash, head.sealed_at,
       (SELECT count(*) FROM ledger_private.outbox) AS unsealed,
       round(greatest(extract(epoch FROM ledger_private.clock() - (
           SELECT j.posted_at FROM ledger_private.journal j WHERE j.id = (SELECT min(o.id) FROM ledger_private.outbox o))), 0), 3)
           AS unsealed_seconds
FROM (SELECT) one_row
LEFT JOIN (SELECT b.number, b.last_position, b.hash, b.sealed_at FROM ledger_private.log_blocks b
           ORDER BY b.number DESC LIMIT 1) head ON true;
COMMENT ON VIEW ledger.log_status IS 'One row: the head of the sealed log, how many events wait to be sealed, and the age of the first.';

CREATE OR REPLACE VIEW ledger.consumers AS
SELECT c.name, c.position,
       (SELECT coalesce(max(b.last_position), 0) FROM ledger_private.log_blocks b) - c.position AS lag_events,
       round(greatest(extract(epoch FROM ledger_private.clock() - (
           SELECT b.sealed_at FROM ledger_private.log_blocks b WHERE b.last_position > c.position
           ORDER BY b.last_position LIMIT 1)), 0), 3) AS lag_seconds,
       c.owner, c.created_at, c.advanced_at
FROM ledger_private.consumers c;
COMMENT ON VIEW ledger.consumers IS 'Each named consumer: its cursor, the sealed events it has yet to take, and how long the first has waited.';

CREATE OR REPLACE VIEW ledger.chore_failures AS
SELECT chore, sum(failures)::bigint AS failures, min(failing_since) AS failing_since, max(failed_at) AS failed_at,
       (array_agg(error_code ORDER BY failed_at DESC))[1] AS error_code, (array_agg(error ORDER BY failed_at DESC))[1] AS error
FROM ledger_private.chore_failures GROUP BY chore;
COMMENT ON VIEW ledger.chore_failures IS 'Chores of run_due_work whose last run failed, and how many runs in a row.';

GRANT SELECT ON ledger.log_blocks, ledger.log_status, ledger.consumers TO ledger_reader;
GRANT SELECT ON ledger.chore_failures TO ledger_worker, ledger_auditor;
