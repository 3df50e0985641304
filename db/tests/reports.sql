SELECT no_plan();
SET ROLE ledger_admin;
SET TimeZone = 'UTC';

SELECT FROM (VALUES ('assets:bank', 'USD', 'asset'), ('assets:cash', 'USD', 'asset'), ('assets2', 'USD', 'asset'),
                    ('assets:yen', 'JPY', 'asset'), ('debts:loan', 'USD', 'liability'), ('equity:usd', 'USD', 'equity'),
                    ('equity:yen', 'JPY', 'equity'), ('income:sales', 'USD', 'revenue'),
                    ('costs:office:rent', 'USD', 'expense'), ('costs:office:tea', 'USD', 'expense')) a (name, currency, kind),
     ledger.create_account(name, currency, kind, NULL, hot => kind = 'revenue');
SELECT FROM (VALUES ('t1', 'assets:bank', 'equity:usd', 1000, '2023-01-01'), ('t2', 'assets:bank', 'debts:loan', 500, '2023-06-01'),
                    ('t3', 'assets:cash', 'income:sales', 300, '2023-12-31 23:59:59.999999'),
                    ('t4', 'assets:bank', 'income:sales', 700, '2024-01-01'),
                    ('t5', 'costs:office:rent', 'assets:bank', 200, '2024-02-01'),
                    ('t6', 'costs:office:tea', 'assets:cash', 30, '2024-03-01'),
                    ('t7', 'assets:yen', 'equity:yen', 9, '2024-03-01')) t (key, debit, credit, amount, day),
     ledger.transfer(key, debit, credit, amount, effective_at => day::timestamptz);
SELECT FROM ledger.transfer('late', 'costs:office:rent', 'assets:bank', 50, 'Late bill', effective_at => '2024-01-15');
SELECT set_config('test.before_late', (posted_at - interval '1 microsecond')::text, true) IS NULL
FROM ledger.transactions WHERE key = 'late';

SET ROLE ledger_reader;
SELECT is(ledger.balance_at('assets:bank', '2022-12-31'), 0::numeric, 'a balance is zero before the first entry');
SELECT is(ledger.balance_at('assets:bank', '2023-06-01'), 1500::numeric, 'an entry counts from its very moment');
SELECT is(ledger.balance_at('assets:bank', '2024-01-20'), 2150::numeric, 'a backdated entry counts where it is dated');
SELECT is(ledger.balance_at('assets:bank', '2024-01-20', current_setting('test.before_late')::timestamptz), 2200::numeric,
          'but not as known before it was posted');
SELECT is(ledger.balance_at('income:sales', '2024-01-01 03:59:59.999999+04:00'), 300::numeric,
          'a time with an offset is that instant, and waiting entries count');
SELECT throws_ok($$SELECT ledger.balance_at('assets:bank', NULL)$$, 'TS001', NULL, 'balance_at needs a time');
SELECT throws_ok($$SELECT ledger.balance_at('nobody', now())$$, 'TS003', NULL, 'balance_at needs an account');

SELECT results_eq($$SELECT currency, sum(debit)::int, sum(credit)::int FROM ledger.trial_balance() GROUP BY 1 ORDER BY 1$$,
                  $$VALUES ('JPY', 9, 9), ('USD', 2500, 2500)$$, 'the trial balance balances in each currency');
SELECT set_eq($$SELECT account, balance FROM ledger.trial_balance()$$,
              $$SELECT name::text, posted FROM ledger.accounts WHERE posted <> 0$$, 'with no time it shows the posted balances');
SELECT results_eq($$SELECT section, line, account, amount::int FROM ledger.balance_sheet('2024-02-01', depth => 1)$$,
    $$VALUES ('asset', 'account', 'assets', 2250), ('asset', 'total', NULL, 2250),
             ('liability', 'account', 'debts', 500), ('liability', 'total', NULL, 500),
             ('equity', 'account', 'equity', 1000), ('equity', 'earnings', NULL, 750), ('equity', 'total', NULL, 1750)$$,
    'assets equal liabilities and equity, earnings included');
SELECT results_eq($$SELECT section, account, amount::int FROM ledger.income_statement('2024-01-01', '2024-03-01')$$,
    $$VALUES ('revenue', 'income:sales', 700), ('revenue', NULL, 700), ('expense', 'costs:office:rent', 250),
             ('expense', 'costs:office:tea', 30), ('expense', NULL, 280), ('net_income', NULL, 420)$$,
    'an income statement covers both ends of its period and no more');
SELECT results_eq($$SELECT branch, currency, balance::int FROM ledger.rollup('assets')$$,
    $$VALUES ('assets', 'JPY', 9), ('assets:yen', 'JPY', 9), ('assets', 'USD', 2220), ('assets:bank', 'USD', 1950),
             ('assets:cash', 'USD', 270)$$, 'a roll-up keeps currencies apart and stops at the branch''s edge');
SELECT results_eq($$SELECT branch, accounts::int, balance::int FROM ledger.rollup('costs', depth => 2, since => '2024-02-01')$$,
    $$VALUES ('costs', 2, 230), ('costs:office', 2, 230)$$, 'a roll-up takes a depth and a period');
SELECT results_eq($$SELECT line, description, debit::int, credit::int, balance::int
                    FROM ledger.account_statement('assets:bank', '2024-01-01', '2024-02-01')$$,
    $$VALUES ('opening', NULL, NULL, NULL, 1500), ('entry', NULL, 700, NULL, 2200), ('entry', 'Late bill', NULL, 50, 2150),
             ('entry', NULL, NULL, 200, 1950), ('closing', NULL, NULL, NULL, 1950)$$,
    'a statement runs from opening to closing in effective order');
SELECT results_eq($$SELECT balance::int FROM ledger.account_statement('income:sales')$$, ARRAY[0, 300, 1000, 1000],
                  'a statement lists waiting entries');
SELECT throws_ok($$SELECT ledger.rollup('asset')$$, 'TS003', NULL, 'a mistyped branch is not an empty report');
SELECT throws_ok($$SELECT ledger.income_statement('2024-02-01', '2024-01-01')$$, 'TS001', NULL, 'a period cannot run backwards');
SELECT throws_ok($$SELECT ledger.balance_sheet(depth => 0)$$, 'TS001', NULL, 'depth starts at 1');

SET ROLE ledger_writer;
SELECT throws_ok($$SELECT ledger.close_period('2024-01-01')$$, '42501', NULL, 'a writer cannot close the books');
SET ROLE ledger_finance;
SELECT throws_ok($$SELECT ledger.close_period(now() + '1 day')$$, 'TS001', NULL, 'the future cannot be closed');
SELECT is((ledger.close_period('2024-01-01', 'Year end')).reason, 'Year end', 'finance closes a period');
SELECT is((SELECT id FROM ledger.close_period('2024-01-01')), (SELECT min(id) FROM ledger.periods), 'closing again is harmless');
SELECT throws_ok($$SELECT ledger.close_period('2023-07-01')$$, 'TS014', NULL, 'a close cannot move back');
SELECT set_eq($$SELECT account::text, debit::int, credit::int FROM ledger.period_balances$$,
    $$VALUES ('assets:bank', 1500, 0), ('assets:cash', 300, 0), ('debts:loan', 0, 500), ('equity:usd', 0, 1000),
             ('income:sales', 0, 300)$$, 'the close records the trial balance up to its end');
SET ROLE ledger_writer;
SELECT throws_ok($$SELECT ledger.transfer('c1', 'assets:bank', 'income:sales', 1, effective_at => '2023-12-31 23:59:59.999999')$$,
                 'TS014', NULL, 'the last moment of a closed period is refused');
SELECT lives_ok($$SELECT ledger.transfer('c1', 'assets:bank', 'income:sales', 1, effective_at => '2024-01-01')$$,
                'the first moment after it is open');
SELECT ok((ledger.transfer('t1', 'assets:bank', 'equity:usd', 1000, effective_at => '2023-01-01')).replayed,
          'a posting in a closed period still replays');

RESET ROLE;
SELECT * FROM finish();
