SELECT no_plan();
SET LOCAL ROLE ledger_admin;
SELECT FROM ledger.create_account('bank', 'USD', 'asset', min_balance => NULL);
SET LOCAL ROLE ledger_writer;
SELECT FROM unnest('{a, b}'::text[]) n, ledger.create_account(n, 'USD');
SELECT FROM ledger.transfer('earlier', 'bank', 'b', 5);

SELECT results_eq($$ SELECT item, id IS NOT NULL, replayed, error FROM ledger.post_batch('[
    {"key": "spend", "debit": "a", "credit": "b", "amount": 70},
    {"key": "fund", "debit": "bank", "credit": "a", "amount": "100", "effective_at": "2020-01-01T04:00:00+04:00"},
    {"key": "spend", "debit": "a", "credit": "b", "amount": 70},
    {"key": "spend", "debit": "a", "credit": "b", "amount": 70},
    {"key": "spend", "debit": "a", "credit": "b", "amount": 1},
    {"key": "more", "debit": "a", "credit": "b", "amount": 31},
    "text",
    {"key": "typo", "debit": "a", "credit": "b", "ammount": 1},
    {"key": "both", "debit": "a", "entries": []},
    {"key": "zoneless", "debit": "a", "credit": "b", "amount": 1, "effective_at": "2020-01-01 10:00"},
    {"key": "no day", "debit": "a", "credit": "b", "amount": 1, "effective_at": "2021-02-29"},
    {"debit": "a", "credit": "b", "amount": 1},
    {"key": "lost", "debit": "a", "credit": "nobody", "amount": 1},
    {"key": "rest", "entries": [{"account": "a", "debit": 30, "if_version": 2}, {"account": "b", "credit": 30}], "metadata": null},
    {"key": "earlier", "debit": "bank", "credit": "b", "amount": 5}]') $$,
    $$ VALUES (1, false, false, 'insufficient_funds'), (2, true, false, NULL), (3, true, false, NULL), (4, true, true, NULL),
              (5, false, false, 'idempotency_conflict'), (6, false, false, 'insufficient_funds'),
              (7, false, false, 'invalid_argument'), (8, false, false, 'invalid_argument'), (9, false, false, 'invalid_argument'),
              (10, false, false, 'invalid_argument'), (11, false, false, 'invalid_argument'), (12, false, false, 'invalid_argument'),
              (13, false, false, 'account_not_found'), (14, true, false, NULL), (15, true, true, NULL) $$,
    'each item sees those before it, and has its own result');
SELECT results_eq($$ SELECT posted::int FROM ledger.accounts ORDER BY name $$, ARRAY[0, 105, 105], 'only accepted items moved money');
SELECT is(effective_at, '2020-01-01 00:00Z', 'an offset is honoured') FROM ledger.transactions WHERE key = 'fund';
SELECT is(replayed, true, 'a single call replays a batch item') FROM ledger.transfer('spend', 'a', 'b', 70);

SELECT throws_like($$ SELECT ledger.post_batch('[{"key": "x1", "debit": "b", "credit": "a", "amount": 100},
                                                 {"key": "x2", "debit": "b", "credit": "a", "amount": 6}]', atomic => true) $$,
                   'insufficient_funds: %(item 2)', 'an atomic batch raises its first refusal, and names the item');
SELECT is_empty($$ SELECT FROM ledger.transactions WHERE key = 'x1' $$, 'and posts nothing');
SELECT is_empty($$ SELECT * FROM ledger.post_batch('[]') $$, 'an empty batch has no results');
SELECT throws_ok($$ SELECT ledger.post_batch('{}') $$, 'TS001', NULL, 'items must be an array');
SELECT throws_ok($$ SELECT ledger.post_batch(NULL) $$, 'TS001', NULL, 'and present');
SELECT throws_ok($$ SELECT ledger.post_batch(jsonb_agg(n)) FROM generate_series(1, 10001) n $$, 'TS015', NULL, '10,001 items are too large');
SELECT is(count(id)::int, 10000, '10,000 post') FROM ledger.post_batch((
    SELECT jsonb_agg(jsonb_build_object('key', 'n' || n, 'debit', 'bank', 'credit', 'a', 'amount', 1)) FROM generate_series(1, 10000) n));

SET LOCAL ROLE ledger_auditor;
SELECT is_empty('SELECT * FROM ledger.verify()', 'the ledger is sound');
SELECT * FROM finish();
