SELECT no_plan();
SELECT FROM unnest('{a, b}'::text[]) n, ledger.create_account(n, 'USD', min_balance => NULL);
SELECT FROM ledger.transfer('t', 'a', 'b', 5);
CREATE TEMPORARY VIEW attempts AS
SELECT format(statement, history) AS statement
FROM (SELECT 'ledger_private.journal'::regclass UNION SELECT relid FROM pg_partition_tree('ledger_private.entries')) t (history),
     unnest(ARRAY['UPDATE %s SET hash = hash', 'DELETE FROM %s', 'TRUNCATE %s']) statement
UNION ALL VALUES ('UPDATE ledger_private.accounts SET currency = ''EUR'''), ('DELETE FROM ledger_private.accounts'),
                 ('DELETE FROM ledger_private.balances'), ('UPDATE ledger_private.currencies SET scale = 0'),
                 ('TRUNCATE ledger_private.outbox'), ('TRUNCATE ledger_private.waiting_entries');
GRANT SELECT ON attempts TO PUBLIC;
SELECT is(count(*)::int, 60, 'the journal, the entries and all 16 partitions are tried') FROM attempts;

SELECT throws_ok(statement, 'TS011', NULL, 'a superuser: ' || statement) FROM attempts;
SET LOCAL session_replication_role = replica;
SELECT throws_ok(statement, 'TS011', NULL, 'as a replica: ' || statement) FROM attempts;
SET LOCAL session_replication_role = origin;
SET LOCAL ROLE ledger_owner;
SELECT throws_ok(statement, 'TS011', NULL, 'the owner: ' || statement) FROM attempts;
SET LOCAL ROLE ledger_admin;
SELECT throws_ok(statement, '42501', NULL, 'an admin: ' || statement) FROM attempts;

RESET ROLE;
UPDATE ledger_private.balances SET balance = 999, version = 7, hash = '' WHERE balance = 5;
SET LOCAL ROLE ledger_admin;
SELECT isnt_empty($$ SELECT FROM ledger.verify() WHERE account = 'b' $$, 'a wrong stored balance is found');
SELECT is(posted::int, 5, 'and rebuilt from its entries') FROM ledger.rebuild_balance('b', 'found by verify');
SELECT FROM ledger.transfer('next', 'a', 'b', 1);
SELECT is_empty('SELECT * FROM ledger.verify()', 'after which the chain goes on');
SELECT * FROM finish();
