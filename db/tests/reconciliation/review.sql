SELECT no_plan();
CREATE FUNCTION doubt(wanted text) RETURNS ledger.discrepancies LANGUAGE sql AS $$
    SELECT * FROM ledger.discrepancies WHERE reference = wanted ORDER BY id DESC LIMIT 1
$$;
SET ROLE ledger_admin;
SELECT FROM unnest('{bank, sales, fees, other}'::text[]) name, ledger.create_account(name, 'USD', 'asset', NULL);
SELECT FROM ledger.create_account('euro', 'EUR'), ledger.create_account('empty', 'USD', 'asset') empty;
SELECT FROM (VALUES ('short', 100, '10:00'), ('stray', 777, '10:00'), ('slow', 300, '02:00'), ('typo', 5000, '15:00'),
                    ('near', 600, '10:30'), ('fine', 12, '10:00')) t (name, amount, at),
     ledger.transfer(name, 'bank', 'sales', amount, reference => name, effective_at => ('2026-03-02 ' || at || 'Z')::timestamptz);
CREATE TEMP TABLE secret AS SELECT secret FROM ledger.create_api_key('narrow', 'finance', read_branches => '{other}');
GRANT SELECT ON secret TO PUBLIC;

SET ROLE ledger_finance;
SELECT is((ledger.create_source('bank', 'bank')).match_window_seconds, 300, 'finance creates a source');
SELECT lives_ok($$SELECT ledger.create_source('bank', 'bank')$$, 'the same definition again returns it');
SELECT throws_ok('SELECT ledger.create_source(' || arguments || ')', state::char(5), NULL, 'refused source: ' || arguments) FROM (VALUES
    ($$'bank', 'bank', time_zone => 'Asia/Tokyo'$$, 'TS016'), ($$'second', 'bank'$$, 'TS016'), ($$'x', 'nowhere'$$, 'TS003'),
    ($$'../etc', 'other'$$, 'TS001'), ($$'a_b', 'other'$$, 'TS001'), ($$NULL, 'other'$$, 'TS001'), ($$'x', 'other', 'ftp'$$, 'TS001'),
    ($$'x', 'other', time_zone => '+02'$$, 'TS001'), ($$'x', 'other', 'stripe', external_account => 'a b'$$, 'TS001'),
    ($$'x', 'other', match_window_seconds => 7200$$, 'TS001'), ($$'x', 'other', date_window_days => -1$$, 'TS001'),
    ($$'x', 'other', starts_on => 'infinity'$$, 'TS001'), ($$'x', 'other', table_options => '[]'$$, 'TS001')) t (arguments, state);

SET ROLE ledger_worker;
SELECT throws_ok(format($$SELECT ledger.import_statement('bank', '[{"date": "2026-03-02", "amount": 1}, %s]')$$, line),
                 state::char(5), NULL, 'refused line: ' || line) FROM (VALUES
    ('7', 'TS001'), ('{"date": "2026-03-02"}', 'TS001'), ('{"amount": 1}', 'TS001'), ('{"date": "2026-02-30", "amount": 1}', 'TS001'),
    ('{"date": "2026-03-02", "amount": "NaN"}', 'TS001'), ('{"date": "2026-03-02", "amount": 1e36}', 'TS001'),
    ('{"time": "noon", "date": "2026-03-02", "amount": 1}', 'TS001'), ('{"date": "2026-03-02", "amount": 1, "amuont": 1}', 'TS001'),
    ('{"date": "2026-03-02", "amount": 1, "currency": "EUR"}', 'TS004')) t (line, state);
SELECT is_empty('SELECT FROM ledger.statement_lines', 'a refused statement leaves no line');
SELECT results_eq($$SELECT lines, added, cardinality(warnings) FROM ledger.import_statement('bank', (
    SELECT jsonb_agg(jsonb_build_object('time', '2026-03-02T10:00', 'reference', name, 'amount', amount, 'gross', gross))
    FROM (VALUES ('short', 1.05, NULL), ('slow', 3, NULL), ('tpyo', 50, NULL), (NULL, 6, NULL), ('charge', 9.41, 10), ('zero', 0, NULL),
                 ('fine', 0.1234, NULL)) t (name, amount, gross)))$$, $$VALUES (7, 7, 1)$$, 'the worker imports');
SELECT is((SELECT amount FROM ledger.statement_lines WHERE reference = 'fine'), 12.34, 'a figure finer than the currency is kept exactly');
SELECT is((ledger.reconcile('bank')).open_discrepancies, 7::bigint, 'the worker matches');
SELECT throws_ok($$SELECT ledger.ignore_discrepancy(1, 'x')$$, '42501', NULL, 'the worker decides nothing');
SET ROLE ledger_writer;
SELECT throws_ok($$SELECT ledger.reconcile('bank')$$, '42501', NULL, 'a writer does not reconcile');

SET ROLE ledger_finance;
SELECT throws_ok($$SELECT ledger.update_source('bank', 'Moved', time_zone => 'Asia/Tokyo')$$, 'TS017', NULL, 'the zone is then fixed');
SELECT throws_ok($$SELECT ledger.approve_match((SELECT id FROM ledger.list_matches()), ' ')$$, 'TS001', NULL, 'an act needs a reason');
SELECT results_eq($$SELECT status, reason, actor FROM ledger.approve_match((SELECT id FROM ledger.list_matches()), 'Same payer')$$,
                  $$VALUES ('matched', 'Same payer', session_user::text COLLATE "default")$$, 'an approval records who and why');
SELECT throws_ok($$SELECT ledger.reject_match((SELECT id FROM ledger.matches WHERE rule = 'near'), 'x')$$, 'TS017', NULL, 'and is decided once');
SELECT throws_ok($$SELECT ledger.undo_match(999, 'x')$$, 'TS012', NULL, 'an unknown match');

SELECT results_eq($$SELECT reference, why FROM ledger.suggest_matches((doubt('tpyo')).id)$$, $$VALUES ('typo', 'same amount')$$,
                  'an equal amount outside every window is suggested');
SELECT throws_ok($$SELECT ledger.match_by_hand('bank', (doubt('tpyo')).line_ids, (doubt('stray')).transaction_ids, 'x')$$, 'TS002', NULL,
                 'a match by hand must add up');
SELECT throws_ok($$SELECT ledger.match_by_hand('bank', '{999}', (doubt('typo')).transaction_ids, 'x')$$, 'TS012', NULL, 'an unknown line');
SELECT throws_ok($$SELECT ledger.match_by_hand('bank', (doubt('tpyo')).line_ids, '{1}', 'x')$$, 'TS012', NULL, 'a transaction of no account');
SELECT is((ledger.match_by_hand('bank', (doubt('tpyo')).line_ids, (doubt('typo')).transaction_ids, 'Typo')).rule, 'manual');
SELECT results_eq($$SELECT status, resolution, reason FROM doubt('typo')$$, $$VALUES ('resolved', 'matched', 'Typo')$$, 'which resolves both');
SELECT throws_ok($$SELECT ledger.match_by_hand('bank', (doubt('tpyo')).line_ids, (doubt('stray')).transaction_ids, 'x', true)$$, 'TS017', NULL,
                 'a line is matched once');
SELECT throws_ok($$SELECT ledger.post_adjustment('k', (doubt('fine')).id, 'fees', 'x')$$, 'TS017', NULL, 'less than a cent cannot be posted');
SELECT is((ledger.match_by_hand('bank', (doubt('fine')).line_ids, (doubt('fine')).transaction_ids, 'Rounding', true)).difference, 0.34);

SELECT is((ledger.investigate_discrepancy((doubt('short')).id, 'Asked the bank')).status, 'investigating');
SELECT FROM ledger.reconcile('bank');
SELECT is((doubt('short')).status, 'investigating', 'a run keeps what a person noted');
SELECT throws_ok(format($$SELECT ledger.post_adjustment('adjust', (doubt('short')).id, %L, 'x')$$, account), state::char(5), NULL,
                 'refused adjustment to ' || account)
FROM (VALUES ('bank', 'TS001'), ('nowhere', 'TS003'), ('euro', 'TS004'), ('empty', 'TS005')) t (account, state);
SELECT throws_ok($$SELECT ledger.create_missing_transaction('k', (doubt('short')).id, 'fees', 'x')$$, 'TS017', NULL, 'nothing is missing here');
SELECT throws_ok($$SELECT ledger.resolve_discrepancy((doubt('short')).id, 'x')$$, 'TS017', NULL, 'money is not resolved by a word');
SELECT is((ledger.post_adjustment('adjust', (doubt('short')).id, 'fees', 'Tip')).replayed, false, 'finance posts an adjustment');
SELECT is((ledger.post_adjustment('adjust', (doubt('short')).id, 'fees', 'Tip')).replayed, true, 'a retry replays');
SELECT throws_ok($$SELECT ledger.post_adjustment('adjust', (doubt('stray')).id, 'fees', 'Tip')$$, 'TS008', NULL, 'the key is that request''s');
SELECT throws_ok($$SELECT ledger.post_adjustment('again', (doubt('short')).id, 'fees', 'Tip')$$, 'TS017', NULL, 'and another key posts no more');
SELECT is((ledger.balance('fees')).posted, -5::numeric, 'it moved the difference');
SELECT results_eq($$SELECT action COLLATE "default" FROM ledger.list_reconciliation_acts(discrepancy_id => (doubt('short')).id)$$, '{adjusted, investigating}'::text[]);

SELECT FROM ledger.create_missing_transaction('create', (doubt('charge')).id, 'sales', 'Webhook lost', fee_account => 'fees');
SELECT results_eq($$SELECT e.account::text COLLATE "default", side, amount::int, e.effective_at FROM ledger.transactions t, ledger.entries_of(t.id) e
                    WHERE t.key = 'create' AND t.reference = 'charge'$$,
                  $$SELECT *, '2026-03-02 10:00Z'::timestamptz FROM (VALUES ('bank', 'debit', 941), ('fees', 'debit', 59), ('sales', 'credit', 1000)) v$$,
                  'a missing transaction is booked at its line''s time, with its fee');

SELECT is((ledger.resolve_discrepancy((doubt('slow')).id, 'Weekend')).resolution, 'accepted');
SELECT is((ledger.ignore_discrepancy((doubt('stray')).id, 'Test payment')).status, 'ignored');
SELECT results_eq($$SELECT open_discrepancies::int, difference, unmatched_ledger::int, accepted_differences, unexplained::int
                    FROM ledger.reconcile('bank', '2026-03-02', 6958)$$, $$VALUES (0, -777::numeric, 777, 0.34, 0)$$,
                  'an ignored item stays out of the queue and still explains the balance');
SELECT is((ledger.reopen_discrepancy((doubt('stray')).id, 'It was real')).status, 'open');
SELECT is((ledger.reconcile('bank')).new_discrepancies, 0::bigint, 'a reopened discrepancy is not opened twice');

SELECT set_config('tallystick.api_key', secret, true) IS NOT NULL FROM secret;
SELECT is_empty($$SELECT 1 FROM ledger.sources UNION ALL SELECT 1 FROM ledger.statement_lines UNION ALL SELECT 1 FROM ledger.matches
    UNION ALL SELECT 1 FROM ledger.discrepancies UNION ALL SELECT 1 FROM ledger.reconciliation_runs UNION ALL SELECT 1 FROM ledger.statement_imports
    UNION ALL SELECT 1 FROM ledger.reconciliation_items UNION ALL SELECT 1 FROM ledger.reconciliation_acts$$, 'a key sees only its branches');
SELECT throws_ok($$SELECT ledger.ignore_discrepancy(1, 'x')$$, 'TS012', NULL, 'and acts only on them');
SELECT set_config('tallystick.api_key', '', true);

RESET ROLE;
SELECT is_empty('SELECT * FROM ledger.verify()', 'all of this verifies');
SELECT throws_ok(statement, 'TS011', NULL, statement) FROM unnest(ARRAY[
    'UPDATE ledger_private.statement_lines SET amount = 0', 'DELETE FROM ledger_private.matches',
    'DELETE FROM ledger_private.discrepancies', 'TRUNCATE ledger_private.reconciliation_runs']) statement;
UPDATE ledger_private.discrepancies SET status = 'ignored' WHERE status = 'open';
UPDATE ledger_private.matches SET status = 'undone' WHERE rule = 'near';
UPDATE ledger_private.sources SET date_window_days = 9;
UPDATE ledger_private.items SET amount = 778 WHERE amount = 777;
SELECT bag_eq($$SELECT regexp_replace(detail, '\d+', 'N', 'g') FROM ledger.verify() WHERE check_name = 'reconciliation'$$, ARRAY[
    'discrepancy N is ignored, but no act or run made it so', 'match N is undone, but no act or run made it so',
    'match N and its items disagree', 'the settings of source bank differ from their last record',
    'source bank has a movement of N, but the entries give N'], 'verify notices changes made behind the functions');
SELECT * FROM finish();
