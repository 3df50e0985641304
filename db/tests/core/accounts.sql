SELECT no_plan();
SET LOCAL ROLE ledger_admin;
SELECT results_eq($$ SELECT scale FROM ledger.currencies WHERE code IN ('JPY', 'KWD', 'USD') ORDER BY code $$, ARRAY[0, 3, 2], 'ISO 4217 is preloaded');
SELECT is(scale, 18, 'a currency can be added, and added again') FROM generate_series(1, 2) n, ledger.create_currency('ETH' || left('', n), 18);
SELECT throws_ok($$ SELECT ledger.create_currency('USD', 3) $$, 'TS016', NULL, 'but not given another scale');
SELECT throws_ok($$ SELECT ledger.create_currency('a b', 2) $$, 'TS001', NULL, 'a code has no spaces');
SELECT throws_ok($$ SELECT ledger.create_currency('X', -1) $$, 'TS001', NULL, 'a scale is not negative');

SELECT FROM unnest('{asset, liability, equity, revenue, expense}'::text[]) k, ledger.create_account(k, 'USD', k, NULL);
SELECT FROM ledger.create_account('other', 'USD', min_balance => NULL);
SELECT FROM unnest('{asset, liability, equity, revenue, expense}'::text[]) k, ledger.transfer(k, k, 'other', 5);
SELECT results_eq($$ SELECT posted::int FROM ledger.accounts WHERE name = kind COLLATE "C" ORDER BY name $$, ARRAY[5, -5, 5, -5, -5],
                  'a debit raises an asset or an expense, and lowers the rest');

SELECT is(a.name, n, 'a name may be ' || left(n, 30))
FROM unnest(ARRAY['Assets:Wells Fargo:Checking', '钱包:爱丽丝', 'a/b?c''; --', 'w', 'W', 'w:1', 'w:2:x', 'w-x', 'wx', repeat('𝔘', 255)]) n,
     ledger.create_account(n, 'USD') a;
SELECT throws_ok(format($$ SELECT ledger.create_account(%L, 'USD') $$, n), 'TS001', NULL, 'but not ' || left(to_json(n)::text, 30))
FROM unnest(ARRAY['', ' ', E'a\nb', E'a\x7f', U&'a\0085', ':a', 'a:', 'a::b', repeat('x', 256)]) n;
SELECT throws_ok(format($$ SELECT ledger.create_account('w', %s) $$, arguments), code, NULL, arguments)
FROM (VALUES ($$ 'usd' $$, 'TS012'), ($$ NULL $$, 'TS001'), ($$ 'USD', 'income' $$, 'TS001'), ($$ 'USD', min_balance => 0.5 $$, 'TS001'),
             ($$ 'USD', max_balance => 'NaN' $$, 'TS001'), ($$ 'USD', min_balance => 5, max_balance => 4 $$, 'TS001'),
             ($$ 'USD', hot => NULL $$, 'TS001'), ($$ 'EUR' $$, 'TS016'), ($$ 'USD', 'asset' $$, 'TS016'),
             ($$ 'USD', max_balance => 9 $$, 'TS016'), ($$ 'USD', hot => true $$, 'TS016'),
             ($$ 'USD', metadata => '{}' $$, 'TS016')) AS bad (arguments, code);
SELECT FROM ledger.set_limits('w', 0, 1000, 'a cap');
SELECT is(max_balance::int, 1000, 'the first definition still returns the account after its limits change') FROM ledger.create_account('w', 'USD');
SELECT results_eq($$ SELECT name COLLATE "default" FROM ledger.list_accounts('w') $$, ARRAY['w', 'w:1', 'w:2:x'], 'a branch ends at a colon');
SELECT results_eq($$ SELECT name COLLATE "default" FROM ledger.list_accounts('w', 'w', 1) $$, ARRAY['w:1'], 'and pages by name');

SELECT FROM ledger.transfer('in', 'other', 'w', 10);
SELECT throws_ok($$ SELECT ledger.freeze_account('w', ' ') $$, 'TS001', NULL, 'an administrative act needs a reason');
SELECT is(status, 'frozen', 'freezing') FROM ledger.freeze_account('w', 'court order');
SELECT throws_ok($$ SELECT ledger.transfer('k', 'w', 'other', 1) $$, 'TS007', NULL, 'stops money going out');
SELECT throws_ok($$ SELECT ledger.transfer('k', 'other', 'w', 1) $$, 'TS007', NULL, 'and coming in');
SELECT is(status, 'active', 'until unfrozen') FROM ledger.unfreeze_account('w', 'order lifted');
SELECT throws_ok($$ SELECT ledger.close_account('w', 'left') $$, 'TS009', NULL, 'closing needs a zero balance');
SELECT FROM ledger.transfer('out', 'w', 'other', 10);
SELECT is(status, 'closed', 'and then succeeds') FROM ledger.close_account('w', 'left');
SELECT throws_ok($$ SELECT ledger.transfer('k', 'other', 'w', 1) $$, 'TS007', NULL, 'a closed account takes nothing');
SELECT throws_ok($$ SELECT ledger.unfreeze_account('w', 'x') $$, 'TS007', NULL, 'and stays closed');
SELECT throws_ok($$ SELECT ledger.freeze_account('nobody', 'x') $$, 'TS003', NULL, 'an unknown account');

SET LOCAL ROLE ledger_auditor;
SELECT results_eq($$ SELECT action COLLATE "default", reason, actor = session_user FROM ledger.admin_log WHERE subject = 'account:w' ORDER BY id $$,
    $$ VALUES ('account.created', NULL, true), ('account.limits_changed', 'a cap', true), ('account.frozen', 'court order', true),
              ('account.unfrozen', 'order lifted', true), ('account.closed', 'left', true) $$, 'each act is logged with who and why');
SELECT is_empty('SELECT * FROM ledger.verify()', 'the ledger is sound');
SELECT * FROM finish();
