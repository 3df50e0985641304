SELECT no_plan();
SET LOCAL ROLE ledger_admin;
SELECT ledger.create_account('bank', 'USD', 'asset');
SELECT ledger.create_account('sales', 'USD', 'revenue');
SELECT ledger.seal();
SELECT ledger.transfer('sale', 'bank', 'sales', 1e30);

SELECT throws_ok('SELECT ledger.begin_restore()', 'TS017', NULL, 'a ledger in use cannot begin a restore');
SELECT throws_ok($$SELECT ledger.restore_log('[]', '[]')$$, 'TS017', NULL, 'history cannot be written outside a restore');
SELECT throws_ok($$SELECT ledger.restore_rows('books', '{only_row,closed_before}', '[["true", "-infinity"]]')$$, 'TS017', NULL,
                 'nor can any table');
SELECT throws_ok($$SELECT ledger.finish_restore('{"journal_ids": 1}')$$, 'TS017', NULL, 'nor can a sequence');

SET LOCAL ROLE ledger_auditor;
SELECT results_eq('SELECT block, line::jsonb ->> 0 FROM ledger.export_log()',
                  $$VALUES (1::bigint, 'block'), (NULL, 'journal'), (NULL, 'journal')$$, 'a block is followed by its rows');
SELECT is_empty('SELECT * FROM ledger.export_log(1)', 'nothing follows the last block');
SELECT is((SELECT line::jsonb #>> '{17,0,3}' FROM ledger.export_unsealed() line), 1e30::text, 'an unsealed row is exported exactly');
SELECT is_empty($$SELECT * FROM ledger.export_tables() WHERE name IN ('api_keys', 'manifest')$$, 'secrets are not listed');
SELECT throws_ok($$SELECT ledger.export_rows('api_keys')$$, 'TS012', NULL, 'and cannot be asked for');
SELECT throws_ok('SELECT ledger.export_log(NULL)', 'TS001', NULL, 'a missing cursor is refused');
SELECT throws_ok('SELECT ledger.begin_restore()', '42501', NULL, 'an auditor cannot restore');

SET LOCAL ROLE ledger_worker;
SELECT throws_ok($$SELECT ledger.export_rows('balances')$$, '42501', NULL, 'the worker exports only the log');
SET LOCAL ROLE ledger_writer;
SELECT throws_ok('SELECT ledger.export_log()', '42501', NULL, 'a writer cannot export');

RESET ROLE;
SELECT is_empty($$SELECT k.conname FROM pg_constraint k JOIN ledger_private.carried_tables() t ON t.id = k.conrelid
                  WHERE k.contype = 'f' AND k.confrelid <> 'ledger_private.journal'::regclass
                    AND k.confrelid NOT IN (SELECT id FROM ledger_private.carried_tables())$$,
                'no exported table refers to one that is left out');
SELECT * FROM finish();
