SELECT no_plan();
SET LOCAL ROLE ledger_admin;
SELECT FROM ledger.create_account('bank', 'USD', 'asset', min_balance => NULL);
SELECT FROM ledger.create_account('capped', 'USD', max_balance => 500);
SELECT FROM ledger.create_account('overdraft', 'USD', min_balance => -100);
SET LOCAL ROLE ledger_writer;
SELECT FROM ledger.create_account('alice', 'USD'), ledger.create_account('bob', 'USD') b, ledger.create_account('euros', 'EUR') e;

SELECT is(replayed, false, 'a first transfer is no replay') FROM ledger.transfer('deposit', 'bank', 'alice', 1000);
SELECT results_eq($$ SELECT name, posted::int FROM ledger.accounts WHERE posted <> 0 ORDER BY 1 $$,
                  $$ VALUES ('alice' COLLATE "C", 1000), ('bank', 1000) $$, 'a deposit raises both the asset and the liability');
SELECT is(actor, session_user::text, 'the login is recorded') FROM ledger.transactions WHERE key = 'deposit';
SELECT is(effective_at, posted_at, 'a transfer counts when it is posted') FROM ledger.transactions WHERE key = 'deposit';

-- Amounts
SELECT throws_like(format($$ SELECT ledger.transfer('k', 'bank', 'alice', %L) $$, amount), 'invalid_argument: amount ' || cause,
                   format('amount %L is refused with its cause', amount))
FROM (VALUES ('0', '%greater than zero%'), ('-1', '%greater than zero%'), ('1.5', '%whole number%'), ('NaN', '%finite%'),
             ('Infinity', '%finite%'), ('-Infinity', '%finite%'), (NULL, 'is required'), ('1e38', '%38 digits'),
             ('0.000000000000000000000000000000000000000001', '%whole number%')) AS bad (amount, cause);
SELECT FROM ledger.transfer('big', 'bank', 'bob', 9007199254740993), ledger.transfer('huge', 'bank', 'bob', 1e30) h,
            ledger.transfer('most', 'bank', 'bob', 1e38 - 1) m, ledger.transfer('zeros', 'bank', 'bob', 2.000) z;
SELECT is(posted::text, '100000001000000000000009007199254740994', 'large amounts stay exact') FROM ledger.balance('bob');
SELECT is(replayed, true, '2.000 and 2 are one request') FROM ledger.transfer('zeros', 'bank', 'bob', 2);

-- Limits
SELECT throws_ok($$ SELECT ledger.transfer('k', 'alice', 'bob', 1001) $$, 'TS005', NULL, 'no spending past the minimum');
SELECT throws_ok($$ SELECT ledger.transfer('k', 'alice', 'capped', 501) $$, 'TS006', NULL, 'no receiving past the maximum');
SELECT results_eq($$ SELECT posted::int, version::int FROM ledger.balance('alice') $$, $$ VALUES (1000, 1) $$,
                  'a refusal by the second account leaves the first untouched');
SELECT lives_ok($$ SELECT ledger.transfer('k', 'alice', 'capped', 500) $$, 'a refusal does not use up the key, and the limit can be reached');
SELECT lives_ok($$ SELECT ledger.transfer('o1', 'overdraft', 'alice', 100) $$, 'an overdraft can be used');
SELECT throws_ok($$ SELECT ledger.transfer('o2', 'overdraft', 'alice', 1) $$, 'TS005', NULL, 'and not passed');
SET LOCAL ROLE ledger_admin;
SELECT FROM ledger.set_limits('overdraft', 0, NULL, 'withdrawn'), ledger.set_limits('capped', 0, 100, 'lowered') c;
SET LOCAL ROLE ledger_writer;
SELECT lives_ok($$ SELECT ledger.transfer('back', 'capped', 'overdraft', 10) $$, 'accounts outside their limits may move back towards them');

-- Keys
SELECT FROM ledger.transfer('all', 'alice', 'bob', 600, 'rent', 'ref', NULL, '{"a": 1, "b": 2}');
SET LOCAL ROLE ledger_admin;
SELECT FROM ledger.freeze_account('alice', 'checks');
SET LOCAL ROLE ledger_writer;
SELECT results_eq($$ SELECT * FROM ledger.transfer('all', 'alice', 'bob', 600, 'rent', 'ref', NULL, '{"b": 2, "a": 1}') $$,
                  $$ SELECT id, posted_at, true FROM ledger.transactions WHERE key = 'all' $$,
                  'a retry gets the first receipt, though the account is now empty and frozen');
SELECT throws_ok(format('SELECT ledger.transfer(''all'', %s)', arguments), 'TS008', NULL, 'another ' || what || ' is a conflict')
FROM (VALUES ('debit', $$ 'bank', 'bob', 600, 'rent', 'ref', NULL, '{"a": 1, "b": 2}' $$),
             ('credit', $$ 'alice', 'bank', 600, 'rent', 'ref', NULL, '{"a": 1, "b": 2}' $$),
             ('amount', $$ 'alice', 'bob', 601, 'rent', 'ref', NULL, '{"a": 1, "b": 2}' $$),
             ('description', $$ 'alice', 'bob', 600, NULL, 'ref', NULL, '{"a": 1, "b": 2}' $$),
             ('split of the same text', $$ 'alice', 'bob', 600, 'ren', 'tref', NULL, '{"a": 1, "b": 2}' $$),
             ('time', $$ 'alice', 'bob', 600, 'rent', 'ref', '2020-01-01Z', '{"a": 1, "b": 2}' $$),
             ('metadata', $$ 'alice', 'bob', 600, 'rent', 'ref', NULL, '{"a": 1}' $$)) AS other (what, arguments);
SELECT is(replayed, true, 'a replay that could have posted again does not') FROM ledger.transfer('big', 'bank', 'bob', 9007199254740993);
SELECT is(version::int, 5, 'and leaves the chain as it was') FROM ledger.balance('bob');
SELECT lives_ok($$ SELECT ledger.transfer(repeat('é', 255), 'bank', 'bob', 1) $$, 'a key may have 255 characters');

-- Notes
SELECT throws_ok(format($$ SELECT ledger.transfer('n', 'bank', 'bob', 1, %s) $$, argument), code, NULL, left(argument, 60))
FROM (VALUES ($$ metadata => '[]' $$, 'TS001'),
             ($$ metadata => jsonb_build_object('a', repeat('x', 16384)) $$, 'TS015'),
             ($$ metadata => (repeat('{"a":', 16) || '{}' || repeat('}', 16))::jsonb $$, 'TS015'),
             ($$ metadata => ('{"a":' || repeat('[', 2000) || repeat(']', 2000) || '}')::jsonb $$, 'TS015'),
             ($$ description => repeat('x', 16385) $$, 'TS015'), ($$ reference => repeat('x', 256) $$, 'TS001'),
             ($$ effective_at => 'infinity' $$, 'TS001'), ($$ effective_at => '0044-03-15 BC' $$, 'TS001')) AS bad (argument, code);
SELECT lives_ok($$ SELECT ledger.transfer('n', 'bank', 'bob', 1, metadata => (repeat('{"a":', 16) || '1' || repeat('}', 16))::jsonb) $$,
                'metadata may be nested 16 deep');
SELECT FROM ledger.transfer('past', 'bank', 'bob', 1, effective_at => '2020-06-01 12:00+04');
SELECT is(count(*)::int, 2, 'a backdated transfer counts at its instant on both entries')
FROM ledger.entries WHERE effective_at = '2020-06-01 08:00Z' AND posted_at > '2021-01-01Z';

-- Wrong in every way, then mended one field at a time: the precedence of docs/errors.md.
SELECT throws_ok(format('SELECT ledger.transfer(%s)', arguments), code, NULL, what)
FROM (VALUES ('an empty key', 'TS001', $$ '', 'nobody', 'nobody', 0 $$),
             ('a long key', 'TS001', $$ repeat('k', 256), 'nobody', 'euros', 1 $$),
             ('one account on both sides', 'TS001', $$ 'deposit', 'nobody', 'nobody', 9000 $$),
             ('a missing account', 'TS001', $$ 'deposit', 'nobody', NULL, 9000 $$),
             ('a used key', 'TS008', $$ 'deposit', 'nobody', 'euros', 9000 $$),
             ('an unknown account', 'TS003', $$ 'p', 'nobody', 'euros', 9000 $$),
             ('two currencies', 'TS004', $$ 'p', 'alice', 'euros', 9000 $$),
             ('a frozen account', 'TS007', $$ 'p', 'overdraft', 'alice', 9000 $$),
             ('too little', 'TS005', $$ 'p', 'overdraft', 'capped', 9000 $$),
             ('too much', 'TS006', $$ 'p', 'bank', 'capped', 9000 $$)) AS step (what, code, arguments);

SET LOCAL ROLE ledger_auditor;
SELECT is_empty('SELECT * FROM ledger.verify()', 'the ledger is sound');
SELECT * FROM finish();
