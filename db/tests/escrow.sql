SELECT no_plan();
SET LOCAL ROLE ledger_admin;
SELECT ledger.create_account('bank', 'USD', 'asset');
SELECT ledger.create_account(name, 'USD') FROM unnest('{buyer, seller, suspect}'::text[]) name;
SELECT ledger.create_account('overdrawn', 'USD', min_balance => NULL);
SELECT ledger.create_account('euros', 'EUR');
SELECT ledger.create_account('fees', 'USD', 'revenue', hot => true);
SELECT ledger.transfer('deposit', 'bank', 'buyer', 10000);
RESET ROLE;
CREATE FUNCTION id_of(text) RETURNS bigint LANGUAGE sql AS $$ SELECT id FROM ledger.escrows WHERE key = $1 $$;
CREATE FUNCTION posted() RETURNS text LANGUAGE sql AS $$
    SELECT string_agg((ledger.balance(name)).posted::text, ' ') FROM unnest('{buyer, escrow:USD, seller, fees}'::text[]) name $$;
SET LOCAL ROLE ledger_writer;

SELECT throws_ok(format('SELECT ledger.open_escrow(''k'', %s)', arguments), state, NULL, 'open_escrow refuses ' || arguments)
FROM (VALUES ($$'buyer', 'buyer', 1$$, 'TS001'), ($$'buyer', NULL, 1$$, 'TS001'), ($$'buyer', 'seller', -1$$, 'TS001'),
             ($$'buyer', 'seller', 10, 1$$, 'TS001'), ($$'buyer', 'seller', 10, 11, 'fees'$$, 'TS001'),
             ($$'buyer', 'seller', 10, 1, 'seller'$$, 'TS001'), ($$'buyer', 'seller', 10, pool => 'seller'$$, 'TS001'),
             ($$'buyer', 'seller', 10, pool => 'overdrawn'$$, 'TS001'), ($$'buyer', 'seller', 10, pool => 'bank'$$, 'TS001'),
             ($$'buyer', 'nobody', 10$$, 'TS003'), ($$'buyer', 'euros', 10$$, 'TS004'),
             ($$'buyer', 'seller', 10001$$, 'TS005')) refused (arguments, state);

SELECT ledger.open_escrow('e' || n, 'buyer', 'seller', 1000, 100, 'fees') FROM generate_series(1, 6) n;
SELECT is(posted(), '4000 6000 0 0', 'payments go into the pool');
SELECT ok((SELECT release_at - created_at BETWEEN '47:59' AND '48:00' FROM ledger.get_escrow(id_of('e1'))), 'for 48 hours');
SELECT results_eq($$SELECT id, replayed, transaction_id IS NOT NULL FROM ledger.open_escrow('e1', 'buyer', 'seller', 1000, 100, 'fees')$$,
                  $$VALUES (id_of('e1'), true, true)$$, 'opening replays');
SELECT throws_ok($$SELECT ledger.transfer('k', 'escrow:USD', 'seller', 1)$$, 'TS005', NULL, 'no posting can take escrowed money');
SELECT throws_ok($$SELECT ledger.capture('k', id_of('e1'))$$, 'TS017', NULL, 'an escrow cannot be captured');
SELECT throws_ok($$SELECT ledger.void('k', id_of('e1'))$$, 'TS017', NULL, 'or voided');
SELECT throws_ok($$SELECT ledger.reverse('k', id) FROM ledger.transactions WHERE subject = 'escrow:' || id_of('e1')$$,
                 'TS017', NULL, 'or reversed');

SELECT ledger.release_escrow('release', id_of('e1'));
SELECT is(posted(), '4000 5000 900 100', 'a release pays the seller less the fee');
SELECT ok((ledger.release_escrow('release', id_of('e1'))).replayed, 'it replays');
SELECT throws_ok($$SELECT ledger.release_escrow('k', id_of('e1'))$$, 'TS017', NULL, 'and is refused under a new key');
SELECT throws_ok($$SELECT ledger.refund_escrow('release', id_of('e1'))$$, 'TS008', NULL, 'its key serves no other call');
SELECT throws_ok($$SELECT ledger.release_escrow('k', 987654)$$, 'TS012', NULL, 'an unknown escrow is not found');
SELECT ledger.refund_escrow('refund', id_of('e2'));
SELECT is(posted(), '5000 4000 900 100', 'a refund returns the fee too');

SELECT ledger.reschedule_escrow('due' || n, id_of('e' || n), '2001-01-01') FROM generate_series(3, 6) n;
SELECT ledger.dispute_escrow('dispute' || n, id_of('e' || n), 'damaged') FROM generate_series(3, 5) n;
SELECT results_eq($$SELECT liquid::int, escrowed::int, disputed::int FROM ledger.seller_balance('seller')$$,
                  'VALUES (900, 3600, 2700)', 'the seller sees liquid and escrowed funds apart');
SELECT throws_ok($$SELECT ledger.release_escrow('k', id_of('e3'))$$, 'TS017', NULL, 'a click cannot end a dispute');
SELECT throws_ok($$SELECT ledger.reschedule_escrow('k', id_of('e3'), now())$$, 'TS017', NULL, 'nor restart its clock');
SELECT throws_ok($$SELECT ledger.resolve_escrow('k', id_of('e6'), 'release')$$, 'TS017', NULL, 'only a dispute is resolved');
SELECT ledger.open_escrow('frozen', 'buyer', 'suspect', 500, release_at => '2000-01-01');
SET LOCAL ROLE ledger_admin;
SELECT ledger.freeze_account('suspect', 'review');
SELECT sum(ledger.run_due_work()) FROM generate_series(1, 4);
SELECT is(posted(), '4500 3500 1800 200', 'the sweep passes over disputes and a frozen seller, and releases the rest');
SELECT is(ledger.run_due_work(), 0, 'and then rests');
SELECT results_eq('SELECT id, error, retry_at > failed_at FROM ledger.failed_sweeps',
                  $$VALUES (id_of('frozen'), 'account_not_active', true)$$, 'the failure is reported');
SELECT results_eq($$SELECT accounts FROM ledger.events() WHERE type = 'escrow.sweep_failed'$$,
                  $$VALUES ('{buyer, suspect, escrow:USD}'::text[])$$, 'once, as an event');
SELECT is_empty('SELECT * FROM ledger.verify()', 'open, disputed and failed escrows verify');
SELECT ledger.unfreeze_account('suspect', 'cleared');
SELECT ledger.run_due_work();
SELECT is((ledger.balance('suspect')).posted, 500::numeric, 'unfreezing ends the back-off');
SELECT is_empty('SELECT * FROM ledger.failed_sweeps', 'and the report');

SET LOCAL ROLE ledger_writer;
SELECT throws_ok(format('SELECT ledger.resolve_escrow(''k'', id_of(''e3''), %s)', arguments), 'TS001', NULL, 'resolve refuses ' || arguments)
FROM unnest(ARRAY[$$'keep'$$, $$'split'$$, $$'split', 1000$$, $$'release', 5$$, $$'split', 950, 51$$, $$'release', fee => 101$$,
                  $$'refund', fee => 1$$, $$'release', fee => -1$$]) arguments;
SELECT results_eq($$SELECT status, refunded::int, released::int, fee_taken::int
                    FROM ledger.resolve_escrow('split', id_of('e3'), 'split', 333)$$,
                  $$VALUES ('split', 333, 601, 66)$$, 'a split takes its share of the fee, rounded down');
SELECT is((ledger.resolve_escrow('won', id_of('e4'), 'release', fee => 0)).released, 1000::numeric, 'the fee can be waived');
SELECT is((ledger.resolve_escrow('lost', id_of('e5'), 'refund')).status, 'refunded', 'a dispute can end in a refund');
SELECT is(posted(), '5833 0 3401 266', 'the pool ends empty');
SELECT is_empty('SELECT * FROM ledger.reservations', 'with nothing reserved');
SET LOCAL ROLE ledger_admin;
SELECT is_empty('SELECT * FROM ledger.verify()', 'settled escrows verify');

SELECT ledger.create_account('barred', 'USD');
SELECT ledger.freeze_account('barred', 'court order');
SELECT throws_ok(format('SELECT ledger.open_escrow(''k'', ''buyer'', %s)', arguments), 'TS007', NULL, promise)
FROM (VALUES ($$'barred', 10, 10, 'fees'$$, 'a frozen seller is refused even if the fee takes everything'),
             ($$'seller', 10, 0, 'barred'$$, 'a frozen fee account is refused even without a fee'),
             ($$'barred', 99999$$, 'a frozen seller is named before a lack of funds')) refused (arguments, promise);
SELECT * FROM finish();
