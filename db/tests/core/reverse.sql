SELECT no_plan();
SET LOCAL ROLE ledger_admin;
SELECT FROM ledger.create_account('bank', 'USD', 'asset', min_balance => NULL);
SET LOCAL ROLE ledger_writer;
SELECT FROM unnest('{a, b, fees}'::text[]) n, ledger.create_account(n, 'USD');
SELECT FROM unnest('{one, two}'::text[]) k, ledger.transfer(k, 'bank', 'a', 100);
CREATE FUNCTION pg_temp.id(key text) RETURNS bigint LANGUAGE sql AS 'SELECT t.id FROM ledger.transactions t WHERE t.key = $1';

SELECT FROM ledger.reverse('part', pg_temp.id('one'), 30);
SELECT throws_ok($$ SELECT ledger.reverse('k', pg_temp.id('one'), 71) $$, 'TS010', NULL, 'no more than is left');
SELECT FROM ledger.reverse('rest', pg_temp.id('one'));
SELECT results_eq($$ SELECT side, amount::int FROM ledger.history('a', max_rows => 2) $$, $$ VALUES ('debit', 70), ('debit', 30) $$,
                  'after 30 of 100, no amount reverses 70');
SELECT is(reverses, pg_temp.id('one'), 'a reversal is linked to its original') FROM ledger.transactions WHERE key = 'rest';
SELECT throws_ok($$ SELECT ledger.reverse('k', pg_temp.id('one')) $$, 'TS010', NULL, 'a second key reverses nothing');
SELECT throws_ok($$ SELECT ledger.reverse('k', pg_temp.id('one'), 1) $$, 'TS010', NULL, 'not even 1');
SELECT results_eq($$ SELECT id, replayed FROM ledger.reverse('rest', pg_temp.id('one')) $$, $$ SELECT pg_temp.id('rest'), true $$,
                  'its own key replays though nothing is left');
SELECT throws_ok($$ SELECT ledger.reverse('rest', pg_temp.id('two')) $$, 'TS008', NULL, 'one key cannot reverse two transactions');
SELECT throws_ok($$ SELECT ledger.reverse('two', pg_temp.id('two')) $$, 'TS008', NULL, 'nor be a transfer''s key');
SELECT throws_ok($$ SELECT ledger.transfer('rest', 'a', 'bank', 70) $$, 'TS008', NULL, 'nor the other way round');
SELECT throws_ok($$ SELECT ledger.reverse('k', 999999) $$, 'TS012', NULL, 'an unknown transaction');
SELECT throws_ok($$ SELECT ledger.reverse('k', 1) $$, 'TS012', NULL, 'the record of an account is no transaction');
SELECT throws_ok($$ SELECT ledger.reverse('k', pg_temp.id('two'), 0) $$, 'TS001', NULL, 'a zero amount');

SELECT FROM ledger.post('sale', '[{"account": "a", "debit": 100}, {"account": "b", "credit": 97}, {"account": "fees", "credit": 3}]');
SELECT throws_ok($$ SELECT ledger.reverse('k', pg_temp.id('two')) $$, 'TS005', NULL, 'a reversal keeps to limits');
SELECT throws_ok($$ SELECT ledger.reverse('k', pg_temp.id('sale'), 10) $$, 'TS001', NULL, 'an amount needs a two-entry transaction');
SELECT throws_ok(format($$ SELECT ledger.reverse('k', pg_temp.id('sale'), entries => %L) $$, entries), code, NULL, what)
FROM (VALUES ('past an entry', 'TS010', '[{"account": "fees", "debit": 4}, {"account": "a", "credit": 4}]'),
             ('past an entry in two steps', 'TS010', '[{"account": "fees", "debit": 2}, {"account": "fees", "debit": 2}, {"account": "a", "credit": 4}]'),
             ('the original''s direction', 'TS010', '[{"account": "a", "debit": 1}, {"account": "b", "credit": 1}]'),
             ('a stranger', 'TS010', '[{"account": "b", "debit": 1}, {"account": "bank", "credit": 1}]'),
             ('unbalanced', 'TS002', '[{"account": "b", "debit": 2}, {"account": "a", "credit": 1}]'),
             ('malformed', 'TS001', '[{"account": "b"}]')) AS bad (what, code, entries);
SELECT FROM ledger.reverse('refund', pg_temp.id('sale'), entries => '[{"account": "b", "debit": 97}, {"account": "a", "credit": 97}]');
SELECT FROM ledger.reverse('fee', pg_temp.id('sale'));
SELECT results_eq($$ SELECT account::text COLLATE "default", side, amount::int FROM ledger.entries_of(pg_temp.id('fee')) $$,
                  $$ VALUES ('a', 'credit', 3), ('fees', 'debit', 3) $$, 'the rest of a partly reversed transaction is what was left of each entry');

SELECT FROM ledger.post('loop', '[{"account": "a", "debit": 40}, {"account": "a", "credit": 30}, {"account": "b", "credit": 10}]');
SELECT FROM ledger.reverse('unloop', pg_temp.id('loop'));
SELECT results_eq($$ SELECT posted::int FROM ledger.accounts ORDER BY name $$, ARRAY[100, 0, 100, 0], 'an account on both sides reverses whole');

SET LOCAL ROLE ledger_auditor;
SELECT is_empty('SELECT * FROM ledger.verify()', 'the ledger is sound');
SELECT * FROM finish();
