SELECT no_plan();
CREATE TEMPORARY VIEW roles AS
SELECT 'ledger_' || r AS role FROM unnest('{reader, writer, finance, auditor, admin, worker, gateway}'::text[]) r UNION ALL VALUES ('public');

SELECT is_empty($$ SELECT role, c.oid::regclass FROM roles, pg_class c
                   WHERE c.relnamespace = 'ledger_private'::regnamespace AND c.relkind IN ('r', 'p', 'v')
                     AND has_table_privilege(role, c.oid, 'SELECT, INSERT, UPDATE, DELETE, TRUNCATE, REFERENCES, TRIGGER') $$,
                'no role has any right on a table');
SELECT is_empty($$ SELECT role FROM roles WHERE has_schema_privilege(role, 'ledger_private', 'USAGE, CREATE') $$, 'or on the private schema');
SELECT is_empty($$ SELECT role, c.oid::regclass FROM roles, pg_class c WHERE c.relnamespace = 'ledger'::regnamespace AND c.relkind = 'v'
                     AND has_table_privilege(role, c.oid, 'INSERT, UPDATE, DELETE') $$, 'or can write through a view');
SELECT is_empty($$ SELECT oid::regproc FROM pg_proc WHERE pronamespace::regnamespace::text IN ('ledger', 'ledger_private')
                     AND has_function_privilege('public', oid, 'EXECUTE') $$, 'PUBLIC can call nothing');
SELECT is_empty($$ SELECT oid::regproc FROM pg_proc WHERE pronamespace::regnamespace::text IN ('ledger', 'ledger_private') AND prosecdef
                     AND NOT coalesce(proconfig, '{}') @> '{"search_path=pg_catalog, pg_temp"}' $$, 'every SECURITY DEFINER function pins its path');
SELECT is_empty($$ SELECT oid::regproc FROM pg_proc WHERE pronamespace = 'ledger'::regnamespace AND obj_description(oid, 'pg_proc') IS NULL $$,
                'every public function is described');
SELECT is_empty($$ SELECT proname FROM pg_proc WHERE pronamespace::regnamespace::text IN ('ledger', 'ledger_private')
                   GROUP BY pronamespace, proname HAVING count(*) > 1 $$, 'no function is overloaded');

SELECT is((SELECT string_agg(substr(role, 8), ' ' ORDER BY role) FROM roles WHERE has_function_privilege(role, function::regproc, 'EXECUTE')),
          allowed, function || ' is for ' || allowed)
FROM (VALUES ('{balance, history}', 'admin auditor finance reader worker writer'),
             ('{transfer, post, post_batch, reverse, create_account, lock_accounts, hold, capture, void, exchange}', 'admin writer'),
             ('{freeze_account, unfreeze_account, close_account, set_limits, set_hot, rebuild_balance, create_currency}', 'admin'),
             ('{verify}', 'admin auditor worker'), ('{run_due_work}', 'admin worker')) AS rights (functions, allowed),
     LATERAL (SELECT 'ledger.' || unnest(functions::text[])) f (function);

SET LOCAL ROLE ledger_writer;
SELECT throws_ok($$ SELECT ledger.create_account('x', 'USD', min_balance => -1) $$, '42501', NULL, 'a writer opens no overdraft');
SELECT throws_ok($$ SELECT ledger.create_account('x', 'USD', min_balance => NULL) $$, '42501', NULL, 'and no unlimited account');
SELECT throws_ok($$ SELECT * FROM ledger.admin_log $$, '42501', NULL, 'and does not read the administrative log');
SET LOCAL tallystick.api_key = 'made up';
SELECT throws_ok($$ SELECT ledger.create_account('x', 'USD') $$, 'TS019', NULL, 'nor sign with a key it does not have');
SELECT * FROM finish();
