SELECT no_plan();
SET LOCAL ROLE ledger_admin;
SELECT FROM (VALUES ('bank', 'USD'), ('bank:eur', 'EUR')) a (n, c), ledger.create_account(n, c, 'asset', min_balance => NULL);
SET LOCAL ROLE ledger_writer;
SELECT FROM (VALUES ('a', 'USD'), ('b', 'USD'), ('fees', 'USD'), ('e', 'EUR')) a (n, c), ledger.create_account(n, c);

SELECT FROM ledger.post('twice', '[{"account": "bank", "debit": "200"}, {"account": "a", "credit": 150}, {"account": "a", "credit": 50}]');
SELECT results_eq($$ SELECT amount::int, balance_after::int, version::int FROM ledger.history('a') $$,
                  $$ VALUES (50, 200, 2), (150, 150, 1) $$, 'one account twice gives two entries with consecutive versions');
SELECT results_eq($$ SELECT version::int FROM ledger.history('a', before_version => 2, max_rows => 5) $$, ARRAY[1], 'history pages by version');
SELECT is(count(*)::int, 1, 'history keeps to its page size') FROM ledger.history('a', max_rows => 1);
SELECT throws_ok($$ SELECT ledger.history('a', max_rows => 0) $$, 'TS001', NULL, 'an empty page is refused');
SELECT throws_ok($$ SELECT ledger.history('nobody') $$, 'TS003', NULL, 'history names an unknown account');
SELECT throws_ok($$ SELECT ledger.balance('nobody') $$, 'TS003', NULL, 'so does balance');

SELECT lives_ok($$ SELECT ledger.post('through', '[{"account": "b", "debit": 9}, {"account": "bank", "debit": 1}, {"account": "b", "credit": 10}]') $$,
                'limits apply to the net effect of a transaction');
SELECT throws_ok($$ SELECT ledger.post('k', '[{"account": "a", "debit": 150}, {"account": "a", "debit": 51}, {"account": "b", "credit": 201}]') $$,
                 'TS005', NULL, 'so two debits that fit apart cannot overdraw together');
SELECT lives_ok($$ SELECT ledger.post('two', '[{"account": "bank", "debit": 5}, {"account": "b", "credit": 5},
                                               {"account": "bank:eur", "debit": 7}, {"account": "e", "credit": 7}]') $$,
                'a transaction may span currencies');
SELECT throws_ok($$ SELECT ledger.post('k', '[{"account": "bank", "debit": 5}, {"account": "e", "credit": 5}]') $$,
                 'TS002', NULL, 'but must balance in each');

SELECT throws_ok(format($$ SELECT ledger.post('k', %L) $$, entries), code, NULL, format('%L is %s', entries, code))
FROM (VALUES (NULL, 'TS001'), ('{}', 'TS001'), ('[]', 'TS001'), ('[1, 2]', 'TS001'), ('[null]', 'TS001'),
             ('[{"account": "bank", "debit": 1}]', 'TS002'),
             ('[{"account": "bank", "debit": 2}, {"account": "a", "credit": 1}]', 'TS002')) AS bad (entries, code);
SELECT throws_ok(format($$ SELECT ledger.post('k', '[{"account": "bank", "debit": 1}, {%s}]') $$, fields), code, NULL, fields)
FROM (VALUES ('"credit": 1', 'TS001'), ('"account": 7, "credit": 1', 'TS001'), ('"account": "a"', 'TS001'),
             ('"account": "a", "credit": 1, "debit": 1', 'TS001'), ('"account": "a", "credit": 1, "memo": "x"', 'TS001'),
             ('"account": "a", "credit": 1.5', 'TS001'), ('"account": "a", "credit": "1.0"', 'TS001'),
             ('"account": "a", "credit": "NaN"', 'TS001'), ('"account": "a", "credit": "1e0"', 'TS001'),
             ('"account": "a", "credit": "1\n"', 'TS001'), ('"account": "a", "credit": true', 'TS001'),
             ('"account": "a", "debit": -1', 'TS001'), ('"account": "a", "credit": 1e38', 'TS001'),
             ('"account": "a", "credit": 1, "if_version": 1e30', 'TS001'), ('"account": "a", "credit": 1, "if_version": 2.5', 'TS001'),
             ('"account": "a", "credit": 1, "min_balance_after": 0.5', 'TS001'), ('"account": "A", "credit": 1', 'TS003'),
             ('"account": "a", "credit": 1, "if_version": 1', 'TS009'),
             ('"account": "a", "credit": 1, "min_balance_after": 202', 'TS009'),
             ('"account": "a", "credit": 1, "max_balance_after": 200', 'TS009')) AS bad (fields, code);
SELECT is(replayed, attempt = 2, 'conditions that hold pass, and a retry is not held to them again')
FROM generate_series(1, 2) attempt, ledger.post('if' || left('', attempt), '[{"account": "bank", "debit": 1},
    {"account": "a", "credit": 1, "if_version": 2, "min_balance_after": 201, "max_balance_after": "201"}]');

SELECT lives_ok($$ SELECT ledger.post('wide', jsonb_agg('{"account": "bank", "debit": 1}'::jsonb) || '{"account": "fees", "credit": 999}')
                   FROM generate_series(1, 999) $$, '1,000 entries post');
SELECT throws_ok($$ SELECT ledger.post('k', jsonb_agg('{"account": "bank", "debit": 1}'::jsonb)) FROM generate_series(1, 1001) $$,
                 'TS015', NULL, '1,001 are too large');
SELECT is_empty($$ SELECT FROM ledger.transactions WHERE key = 'k' $$, 'no refusal wrote anything');

SET LOCAL ROLE ledger_auditor;
SELECT is_empty('SELECT * FROM ledger.verify()', 'the ledger is sound');
SELECT * FROM finish();
