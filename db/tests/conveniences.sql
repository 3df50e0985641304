SELECT no_plan();
SET ROLE ledger_admin;
SELECT FROM ledger.create_account('bank', 'USD', 'asset', NULL), ledger.create_account('till', 'USD', 'asset') till,
     ledger.create_account('ann', 'USD') ann, ledger.create_account('bob', 'USD', min_balance => -500) bob,
     ledger.create_account('cap', 'USD', max_balance => 30) cap, ledger.create_account('euro', 'EUR') euro,
     ledger.create_account('fees', 'USD', 'revenue', NULL, hot => true) fees;
SET ROLE ledger_writer;
SELECT FROM ledger.transfer('fund', 'bank', 'ann', 1000);

SELECT is(ledger.split_amount(250, '{50, 45, 5}'), '{125, 113, 12}'::numeric[], '250 split 50%, 45% and the rest sums to 250');
SELECT is(ledger.split_amount(10, '{0.1, 0, 0.2}'), '{3, 0, 7}'::numeric[], 'the odd unit goes to the largest remainder');
SELECT is_empty($$SELECT FROM generate_series(1, 200) n, unnest(ledger.split_amount(1e37 + n, ARRAY[n, 7, 0.3, n * n])) part
                  GROUP BY n HAVING sum(part) <> 1e37 + n$$, 'the parts of a huge amount sum to it');
SELECT throws_ok(format('SELECT ledger.split_amount(10, %L)', weights), 'TS001', NULL, 'refused weights: ' || coalesce(weights, 'NULL'))
FROM unnest(ARRAY[NULL, '{}', '{0}', '{2, -1}', '{1, NULL}', '{NaN}', '{Infinity}', '{{1}, {1}}']) weights;

SELECT FROM ledger.split('s', 'ann', '[{"account": "bob", "weight": 97}, {"account": "cap", "weight": 0},
                                       {"account": "fees", "weight": "2.9"}]', 100);
SELECT set_eq($$SELECT name::text, posted::int FROM ledger.accounts WHERE posted <> 0$$,
              $$VALUES ('bank', 1000), ('ann', 900), ('bob', 97), ('fees', 3)$$, 'a split posts its parts');
SELECT throws_ok(format($$SELECT ledger.split('x', 'ann', %L, 100)$$, credits), code::char(5), NULL, 'refused: ' || credits)
FROM (VALUES ('[]', 'TS001'), ('[1]', 'TS001'), ('[{"account": "bob"}]', 'TS001'), ('[{"account": "bob", "weight": -1}]', 'TS001'),
             ('[{"account": "bob", "weight": 1, "share": 1}]', 'TS001'), ('[{"account": "euro", "weight": 1}]', 'TS004'),
             ('[{"account": "bob", "weight": 1}, {"account": "euro", "weight": 0}]', 'TS004'),
             ('[{"account": "bob", "weight": 1}, {"account": "nobody", "weight": 0}]', 'TS003')) c (credits, code);

SELECT is((ledger.transfer_up_to('u1', 'ann', 'bob', 3)).amount, 3::numeric, 'up to: all of it when it is there');
SELECT is((ledger.transfer_up_to('u2', 'bob', 'ann', 999)).amount, 100::numeric, 'up to: what there is, and no overdraft');
SELECT is((ledger.transfer_up_to('u3', 'ann', 'cap', 999)).amount, 30::numeric, 'up to: what the payee can take');
SELECT is((ledger.transfer_all('a1', 'fees', 'ann')).amount, 3::numeric, 'everything includes entries that wait');
SELECT results_eq($$SELECT id, amount::int FROM ledger.transfer_all('a2', 'bob', 'ann')$$, $$VALUES (NULL::bigint, 0)$$,
                  'an empty account moves nothing');
SELECT FROM ledger.transfer('refill', 'ann', 'bob', 70);
SELECT results_eq($$SELECT replayed, amount::int FROM ledger.transfer_all('a2', 'bob', 'ann')$$, $$VALUES (true, 0)$$,
                  'and its retry leaves later money alone');
SELECT results_eq($$SELECT replayed, amount::int FROM ledger.transfer_up_to('u2', 'bob', 'ann', 999)$$, $$VALUES (true, 100)$$,
                  'a retry gives the first amount');
SELECT throws_ok($$SELECT ledger.transfer_up_to('a2', 'bob', 'ann', 5)$$, 'TS008', NULL, 'another request conflicts');
SELECT throws_ok($$SELECT ledger.transfer_all('x', 'ann', 'cap')$$, 'TS006', NULL, 'everything is never cut short');
SELECT throws_ok($$SELECT ledger.transfer_all('x', 'bank', 'ann')$$, 'TS001', NULL, 'a deposit has no source to empty');
SELECT throws_ok($$SELECT ledger.transfer_all('x', 'euro', 'ann')$$, 'TS004', NULL, 'an empty sweep still checks currencies');
SELECT throws_ok($$SELECT ledger.transfer_up_to('x', 'ann', 'bob', NULL)$$, 'TS001', NULL, 'no amount does not mean everything');
SELECT is((ledger.transfer_all('a3', 'bob', 'bank')).amount, 70::numeric, 'a withdrawal empties the wallet');
SELECT is((ledger.transfer_all('a4', 'till', 'bank')).amount, 930::numeric, 'between assets the credited one is the source');

SET ROLE ledger_admin;
CREATE TEMP VIEW books AS
SELECT (SELECT count(*) FROM ledger.transactions) AS transactions, (SELECT count(*) FROM ledger.admin_log) AS acts,
       (SELECT string_agg(a::text, '' ORDER BY name) FROM ledger.accounts a) AS accounts;
CREATE TEMP TABLE earlier AS TABLE books;
SET ROLE ledger_writer;
SELECT results_eq($$SELECT result -> 'id', entries -> 1, balances -> 0 -> 'posted'
                    FROM ledger.dry_run('transfer', '{"key": "d", "debit": "ann", "credit": "bob", "amount": "40"}')$$,
    $$VALUES ('null'::jsonb, '{"account": "bob", "side": "credit", "amount": 40, "currency": "USD"}'::jsonb, '860'::jsonb)$$,
    'a dry run shows the entries and the balances after');
SELECT is(jsonb_array_length((ledger.dry_run('exchange',
    '{"key": "d", "debit": "ann", "credit": "euro", "amount": 40, "rate": 0.5, "metadata": null}')).entries), 4, 'of any keyed call');
SELECT is((ledger.dry_run('open_escrow', '{"key": "d", "payer": "ann", "seller": "bob", "amount": 40}')).entries -> 1 ->> 'account',
          'escrow:USD', 'also where the key is on a record, and the entries beside it');
SELECT is((ledger.dry_run('post_batch', '{"items": [{"key": "d", "debit": "ann", "credit": "bob", "amount": 900},
    {"key": "e", "debit": "ann", "credit": "bob", "amount": 1}]}')).result -> 1 ->> 'error', 'insufficient_funds', 'or of a batch');
SELECT throws_ok($$SELECT ledger.dry_run('transfer', '{"key": "d", "debit": "ann", "credit": "bob", "amount": 901}')$$, 'TS005',
    'insufficient_funds: account "ann" has 900 available and a minimum of 0, so it cannot give 901', 'it fails as the real call does');
SELECT throws_ok(format('SELECT ledger.dry_run(%L, %L)', operation, arguments), 'TS001', NULL, concat('refused: ', operation, arguments))
FROM (VALUES ('freeze_account', '{"name": "ann", "reason": "r"}'), ('transfer(); --', '{}'), ('transfer', NULL),
             ('transfer', '{"key": "d"}'), ('reverse', '{"key": "d", "transaction_id": "one"}'),
             ('reverse', '{"key": "d", "transaction_id": 1, "colour": 1}')) c (operation, arguments);
SET ROLE ledger_finance;
SELECT throws_ok($$SELECT ledger.dry_run('transfer', '{"key": "d", "debit": "ann", "credit": "bob", "amount": 1}')$$, '42501', NULL,
                 'it needs the right to the real call');
SET ROLE ledger_admin;
SELECT set_eq('SELECT * FROM books', 'SELECT * FROM earlier', 'dry runs leave nothing behind');
SELECT ok(NOT (ledger.transfer('d', 'ann', 'bob', 1)).replayed, 'and the key is still free');

RESET ROLE;
SELECT * FROM finish();
