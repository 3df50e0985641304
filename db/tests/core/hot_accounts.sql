SELECT no_plan();
SET LOCAL ROLE ledger_admin;
SELECT FROM ledger.create_account('bank', 'USD', 'asset', min_balance => NULL, hot => true);
SELECT FROM ledger.create_account('capped', 'USD', max_balance => 10, hot => true);
SELECT FROM ledger.create_account('shop', 'USD', hot => true);
SET LOCAL ROLE ledger_writer;

SELECT FROM generate_series(1, 4) n, ledger.transfer('in' || n, 'bank', 'shop', n);
SELECT results_eq($$ SELECT posted::int, available::int, version::int FROM ledger.balance('shop') $$, $$ VALUES (10, 10, 4) $$,
                  'the balance counts what waits');
SELECT results_eq($$ SELECT version::int, balance_after::int, hash IS NULL FROM ledger.history('shop', 4, 2) $$,
                  $$ VALUES (3, 6, true), (2, 3, true) $$, 'history shows it, page by page, without a hash yet');
SELECT is(sum(amount)::int, 10, 'so does the entries view') FROM ledger.entries WHERE account = 'shop';
SELECT throws_ok($$ SELECT ledger.transfer('k', 'shop', 'bank', 11) $$, 'TS005', NULL, 'spending is exact');
SELECT FROM ledger.transfer('out', 'shop', 'capped', 10);
SELECT results_eq($$ SELECT version::int, balance_after::int FROM ledger.entries WHERE account = 'shop' AND hash IS NOT NULL ORDER BY 1 $$,
                  $$ VALUES (1, 1), (2, 3), (3, 6), (4, 10), (5, 0) $$, 'and first chains what waited');
SELECT throws_ok($$ SELECT ledger.transfer('k', 'bank', 'capped', 1) $$, 'TS006', NULL, 'a maximum holds on a hot account');
SELECT lives_ok($$ SELECT ledger.post('if', '[{"account": "bank", "debit": 1, "if_version": 4}, {"account": "shop", "credit": 1}]') $$,
                'a condition counts what waits');

SELECT FROM generate_series(1, 4000) n, ledger.transfer('many' || n, 'bank', 'shop', 1);
SELECT cmp_ok(count(*)::int, '<', 3800, 'postings chain the account themselves when no worker does')
FROM ledger.entries WHERE account = 'shop' AND hash IS NULL;

SET LOCAL ROLE ledger_admin;
SELECT FROM ledger.transfer('last', 'bank', 'shop', 1);
SELECT is_empty('SELECT * FROM ledger.verify()', 'the ledger is sound while entries wait');
SELECT throws_ok($$ SELECT ledger.close_account('shop', 'x') $$, 'TS009', NULL, 'closing counts what waits');
SELECT FROM ledger.set_hot('shop', false, 'quieter now');
SELECT FROM ledger.freeze_account('bank', 'checks');
SELECT throws_ok($$ SELECT ledger.transfer('k', 'bank', 'shop', 1) $$, 'TS007', NULL, 'a frozen hot account refuses');
SELECT FROM ledger.unfreeze_account('bank', 'done'), ledger.transfer('cold', 'bank', 'shop', 1) t;
SELECT FROM ledger.run_due_work();
SELECT results_eq($$ SELECT count(hash)::int, max(version)::int, max(balance_after)::int FROM ledger.entries WHERE account = 'shop' $$,
                  $$ VALUES (4008, 4008, 4003) $$, 'every entry ends in one gapless chain');
SELECT is_empty($$ SELECT FROM ledger.entries WHERE hash IS NULL $$, 'the chores chain the rest');
SELECT is_empty('SELECT * FROM ledger.verify()', 'the ledger is sound');
SELECT * FROM finish();
