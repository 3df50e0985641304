SELECT no_plan();
SET LOCAL ROLE ledger_admin;
SELECT ledger.create_account('bank', 'USD', 'asset');
SELECT ledger.create_account('wallets:alice', 'USD');
SELECT ledger.create_account('fees', 'USD', 'revenue', hot => true);
SELECT ledger.transfer('deposit', 'bank', 'wallets:alice', 1e30, description => 'first', metadata => '{"order": 7}');
SELECT ledger.post('fee', '[{"account": "wallets:alice", "debit": 2}, {"account": "wallets:alice", "debit": 1},
                            {"account": "fees", "credit": 3}]');
SELECT ledger.freeze_account('wallets:alice', 'court order');

SELECT is_empty('SELECT * FROM ledger.events()', 'an event is not visible before it is sealed');
SELECT results_eq('SELECT position, unsealed FROM ledger.log_status', 'VALUES (0::bigint, 6::bigint)', 'the status counts what waits');
SELECT is(ledger.seal(), 6, 'seal returns how many it sealed');
SELECT is(ledger.seal(), 0, 'sealing again adds nothing');
SELECT results_eq('SELECT position, block, unsealed, unsealed_seconds FROM ledger.log_status',
                  'VALUES (6::bigint, 1::bigint, 0::bigint, 0::numeric)', 'the status shows the head');
SELECT results_eq('SELECT position::int, type, accounts, transaction_id IS NOT NULL FROM ledger.events()', $$VALUES
    (1, 'account.created', '{bank}'::text[], false), (2, 'account.created', '{wallets:alice}', false),
    (3, 'account.created', '{fees}', false), (4, 'transaction.posted', '{bank,wallets:alice}', true),
    (5, 'transaction.posted', '{wallets:alice,fees}', true), (6, 'account.frozen', '{wallets:alice}', false)$$,
    'events come in order, and name each of their accounts once');
SELECT is((SELECT payload -> 'entries' -> 1 FROM ledger.events(3, 1)), jsonb_build_object('account', 'wallets:alice',
    'side', 'credit', 'amount', 1e30, 'currency', 'USD', 'version', 1, 'balance_after', 1e30), 'a payload has exact entries');
SELECT is((SELECT payload #>> '{entries,2,amount}' FROM ledger.events(4, 1)), '3', 'a payload has entries that wait on a hot account');
SELECT is((SELECT payload ->> 'description' FROM ledger.events(5)), 'court order', 'an auditor sees why');
SELECT is_empty('SELECT * FROM ledger.events(9223372036854775807, 2147483647)', 'nothing lies past the end');
SELECT throws_ok('SELECT ledger.events(-1)', 'TS001', NULL, 'a negative cursor is refused');
SELECT throws_ok('SELECT ledger.events(NULL)', 'TS001', NULL, 'a missing cursor is refused');
SELECT throws_ok('SELECT ledger.events(0, 0)', 'TS001', NULL, 'an empty page is refused');

SET LOCAL ROLE ledger_reader;
SELECT ok((SELECT NOT payload ?| '{actor,api_key,description,hash}' AND payload #>> '{detail,status}' = 'frozen'
           FROM ledger.events(5)), 'a reader sees what was done, but not by whom or why');
SELECT is((SELECT payload ->> 'description' FROM ledger.events(3, 1)), 'first', 'a reader sees a whole transaction');
SELECT throws_ok('SELECT ledger.seal()', '42501', NULL, 'a reader cannot seal');
SELECT throws_ok('SELECT ledger.run_due_work()', '42501', NULL, 'a reader cannot run chores');
SELECT throws_ok($$SELECT ledger.create_consumer('mine')$$, '42501', NULL, 'a reader cannot make a consumer');

SET LOCAL ROLE ledger_worker;
SELECT is((SELECT payload ->> 'description' FROM ledger.events(5)), 'court order', 'the worker relays why');
SELECT is((ledger.create_consumer('relay')).lag_events, 6::bigint, 'a new consumer lags by the whole log');
SELECT results_eq($$SELECT position::int FROM ledger.consume('relay', 2)$$, ARRAY[1, 2], 'a consumer starts at the start');
SELECT results_eq($$SELECT position::int FROM ledger.consume('relay', 2)$$, ARRAY[3, 4], 'and goes on from there');
SELECT is((ledger.create_consumer('relay')).position, 4::bigint, 'making it again keeps its place');
SELECT is((ledger.advance_consumer('relay', 1)).position, 4::bigint, 'advancing never moves back');
SELECT is((ledger.advance_consumer('relay', 6)).lag_seconds, 0::numeric, 'a consumer at the end has no lag');
SELECT is_empty($$SELECT * FROM ledger.consume('relay')$$, 'and gets nothing');
SELECT is((ledger.seek_consumer('relay', 1)).lag_events, 5::bigint, 'seeking moves back');
SELECT throws_ok($$SELECT ledger.advance_consumer('relay', 7)$$, 'TS001', NULL, 'a cursor cannot pass the end');
SELECT throws_ok($$SELECT ledger.create_consumer('')$$, 'TS001', NULL, 'a consumer needs a name');
SELECT throws_ok($$SELECT ledger.consume('nobody')$$, 'TS012', NULL, 'an unknown consumer is not_found');

SET LOCAL ROLE ledger_writer;
SELECT throws_ok($$SELECT ledger.consume('relay')$$, '42501', NULL, 'nobody takes the events of another role''s consumer');
SELECT throws_ok($$SELECT ledger.drop_consumer('relay')$$, '42501', NULL, 'or drops it');
SELECT is((ledger.create_consumer('mail', after => 5)).owner, 'ledger_writer', 'a writer may have its own');
SELECT ledger.drop_consumer('mail');
SELECT is_empty($$SELECT * FROM ledger.consumers WHERE name = 'mail'$$, 'and drop it');

SET LOCAL ROLE ledger_admin;
SELECT count(*) FROM ledger.post_batch((
    SELECT jsonb_agg(jsonb_build_object('key', 'k' || n, 'debit', 'bank', 'credit', 'fees', 'amount', n)) FROM generate_series(1, 2100) n));
SELECT ledger.unfreeze_account('wallets:alice', 'lifted');
SELECT cmp_ok(ledger.run_due_work(), '>=', 2101, 'run_due_work seals');
SELECT is_empty('SELECT * FROM ledger.chore_failures', 'and no chore fails');
SELECT is((SELECT max(cardinality(ids)) FROM ledger.log_blocks), 1000, 'a block holds at most 1,000');
SELECT results_eq('SELECT position::int FROM ledger.events(900, 1200)', 'SELECT generate_series(901, 2100)', 'a page spans blocks');
SELECT is_empty('SELECT * FROM ledger.verify()', 'the log verifies');
SELECT is_empty('SELECT * FROM ledger.verify(1500)', 'also from the middle of a block');

SELECT ledger.create_account('shop', 'USD');
SELECT ledger.void('void', (ledger.hold('hold', 'wallets:alice', 'shop', 5)).id);
SELECT ledger.dispute_escrow('dispute', (ledger.open_escrow('escrow', 'wallets:alice', 'shop', 5)).id);
SELECT ledger.seal();
SELECT is((SELECT accounts FROM ledger.events(2100) WHERE type = 'hold.voided'), '{wallets:alice,shop}', 'a hold''s events name its accounts');
SELECT is((SELECT accounts[:2] FROM ledger.events(2100) WHERE type = 'escrow.disputed'), '{wallets:alice,shop}', 'and so do an escrow''s');

RESET ROLE;
SELECT throws_ok('DELETE FROM ledger_private.log_blocks', 'TS011', NULL, 'blocks cannot be deleted');
INSERT INTO ledger_private.api_keys (name, secret_hash, role, read_branches, created_at)
VALUES ('app', sha256('secret'), 'writer', '{wallets}', now());
SET LOCAL ROLE ledger_writer;
SET LOCAL tallystick.api_key = 'secret';
SELECT results_eq('SELECT position::int, accounts FROM ledger.events(0, 5)',
    $$SELECT n, '{wallets:alice}'::text[] FROM unnest('{2,4,5,6,2107}'::int[]) n$$, 'a key sees its branches, however far apart');
SELECT is((SELECT jsonb_array_length(payload -> 'entries') FROM ledger.events(3, 1)), 1, 'and only their entries');
SELECT throws_ok($$SELECT ledger.create_consumer('app')$$, '42501', NULL, 'a key limited to branches has no consumer');
SELECT * FROM finish();
