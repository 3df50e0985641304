SELECT no_plan();
SET LOCAL ROLE ledger_admin;
SELECT ledger.create_account('bank', 'USD', 'asset');
SELECT ledger.create_account('alice', 'USD');
SELECT ledger.create_account('shop', 'USD');
SELECT ledger.create_account('capped', 'USD', max_balance => 100);
SELECT ledger.create_account('euros', 'EUR');
SELECT ledger.create_account('fees', 'USD', 'revenue', hot => true);
SELECT ledger.transfer('deposit', 'bank', 'alice', 5000);
RESET ROLE;
CREATE FUNCTION id_of(text) RETURNS bigint LANGUAGE sql AS $$ SELECT id FROM ledger.holds WHERE key = $1 $$;
-- posted, held and incoming, which the function and the view must agree on.
CREATE FUNCTION funds(text) RETURNS text LANGUAGE sql AS $$
    SELECT concat_ws(' ', b.posted, b.held, b.incoming) FROM ledger.balance($1) b JOIN ledger.accounts a ON a.name = $1
    WHERE (a.posted, a.held, a.incoming, a.available) = (b.posted, b.held, b.incoming, b.posted - b.held) $$;
SET LOCAL ROLE ledger_writer;

SELECT throws_ok(format('SELECT ledger.hold(%s)', arguments), state, NULL, 'hold refuses ' || arguments) FROM (VALUES
    ($$'', 'alice', 'shop', 1$$, 'TS001'), ($$'k', 'alice', 'alice', 1$$, 'TS001'), ($$'k', 'alice', 'shop', 0$$, 'TS001'),
    ($$'k', 'alice', 'shop', 1.5$$, 'TS001'), ($$'k', 'alice', 'shop', 'NaN'$$, 'TS001'),
    ($$'k', 'alice', 'shop', 1, '2001-01-01'$$, 'TS001'), ($$'k', 'alice', 'shop', 1, 'infinity'$$, 'TS001'),
    ($$'k', 'alice', 'shop', 1, NULL, 'capture'$$, 'TS001'), ($$'k', 'alice', 'shop', 1, NULL, 'keep'$$, 'TS001'),
    ($$'k', 'alice', 'nobody', 1$$, 'TS003'), ($$'k', 'alice', 'euros', 1$$, 'TS004'),
    ($$'k', 'alice', 'shop', 5001$$, 'TS005'), ($$'k', 'alice', 'capped', 101$$, 'TS006'),
    ($$'deposit', 'alice', 'shop', 1$$, 'TS008')) refused (arguments, state);

SELECT ledger.hold('h' || n, 'alice', 'shop', 1000, reference => 'order ' || n) FROM generate_series(1, 5) n;
SELECT throws_ok($$SELECT ledger.hold('h6', 'alice', 'shop', 1000)$$, 'TS005', NULL, 'the sixth hold of 1,000 on 5,000 is refused');
SELECT throws_ok($$SELECT ledger.transfer('t', 'alice', 'shop', 1)$$, 'TS005', NULL, 'held funds cannot be spent');
SELECT is(funds('alice') || ', ' || funds('shop'), '5000 5000 0, 0 0 5000', 'holds show as held and incoming');
SELECT is((SELECT sum(held) FROM ledger.reservations WHERE account = 'alice'), 5000::numeric, 'the reservations explain held');
SELECT throws_ok($$SELECT ledger.hold('h1', 'alice', 'shop', 999)$$, 'TS008', NULL, 'another request under its key conflicts');
SELECT throws_ok($$SELECT ledger.transfer('h1', 'bank', 'shop', 1)$$, 'TS008', NULL, 'holds and transfers share their keys');

SELECT ledger.capture('c1', id_of('h1'));
SELECT is(funds('alice') || ', ' || funds('shop'), '4000 4000 0, 1000 0 4000', 'a whole capture posts the hold');
SELECT ok((ledger.capture('c1', id_of('h1'))).replayed, 'a capture replays after its hold has ended');
SELECT results_eq($$SELECT status, replayed FROM ledger.hold('h1', 'alice', 'shop', 1000, reference => 'order 1')$$,
                  $$VALUES ('open', true)$$, 'a replayed hold gives its first answer');
SELECT ok((SELECT reference = 'order 1' FROM ledger.transactions WHERE key = 'c1'), 'a capture takes the hold''s reference');
SELECT throws_ok($$SELECT ledger.capture('c1', id_of('h2'))$$, 'TS008', NULL, 'one key cannot capture two holds');
SELECT throws_ok($$SELECT ledger.capture('again', id_of('h1'))$$, 'TS013', NULL, 'a captured hold is not open');
SELECT ledger.reverse('r1', id) FROM ledger.transactions WHERE key = 'c1';
SELECT is(funds('alice'), '5000 4000 0', 'a capture reverses like any transaction');

SELECT ledger.capture('c2', id_of('h2'), 300);
SELECT is(funds('alice'), '4700 3000 0', 'a final capture frees the rest');
SELECT ledger.capture('c3a', id_of('h3'), 300, final => false);
SELECT ledger.capture('c3b', id_of('h3'), 200, final => false);
SELECT results_eq($$SELECT status, captured::int, remaining::int FROM ledger.get_hold(id_of('h3'))$$,
                  $$VALUES ('open', 500, 500)$$, 'a hold can be captured several times');
SELECT throws_ok($$SELECT ledger.capture('c3c', id_of('h3'), 501)$$, 'TS001', NULL, 'captures never pass the hold');
SELECT throws_ok($$SELECT ledger.adjust_hold('a', id_of('h3'), 500)$$, 'TS001', NULL, 'a hold cannot shrink to what is captured');
SELECT is((ledger.void('v3', id_of('h3'))).captured, 500::numeric, 'a void keeps earlier captures');
SELECT ok((ledger.void('v3', id_of('h3'))).replayed, 'a void replays');
SELECT throws_ok($$SELECT ledger.void('v3b', id_of('h3'))$$, 'TS013', NULL, 'a voided hold cannot be voided under a new key');
SELECT throws_ok($$SELECT ledger.void('v', 987654)$$, 'TS012', NULL, 'an unknown hold is not found');
SELECT results_eq($$SELECT change::text COLLATE "default" FROM ledger.state_changes WHERE subject = 'hold:' || id_of('h3') ORDER BY id$$,
                  ARRAY['hold.placed', 'hold.captured', 'hold.captured', 'hold.voided'], 'each change is a record');

SELECT throws_ok(format('SELECT ledger.capture(''k'', id_of(''h4''), splits => %L)', splits), state, NULL, 'capture refuses ' || splits)
FROM (VALUES ('{}', 'TS001'), ('[1]', 'TS001'), ('[{"amount": 1}]', 'TS001'), ('[{"account": "fees", "amount": 0.5}]', 'TS001'),
             ('[{"account": "fees", "credit": 1}]', 'TS001'), ('[{"account": "fees", "amount": 1001}]', 'TS001'),
             ('[{"account": "alice", "amount": 1}]', 'TS001'), ('[{"account": "nobody", "amount": 1}]', 'TS003'),
             ('[{"account": "euros", "amount": 1}]', 'TS004'), ('[{"account": "capped", "amount": 101}]', 'TS006')
) refused (splits, state);
SELECT ledger.capture('c4', id_of('h4'), splits => '[{"account": "fees", "amount": 30}]');
SELECT is(funds('shop') || ', ' || funds('fees'), '1770 0 1000, 30 0 0', 'a split comes out of the captured amount');

SELECT is((ledger.adjust_hold('raise', id_of('h5'), 3200)).remaining, 3200::numeric, 'a hold can be raised');
SELECT throws_ok($$SELECT ledger.adjust_hold('more', id_of('h5'), 3201)$$, 'TS005', NULL, 'but not past the funds');
SELECT ledger.adjust_hold('extend', id_of('h5'), expires_at => clock_timestamp() + interval '1 day');
SELECT is(funds('alice'), '3200 3200 0', 'a new expiry keeps the funds held');

-- The whole file is one statement to statement_timestamp(), so an expiry of clock_timestamp() is accepted, and is past.
SELECT ledger.adjust_hold('shorten', id_of('h5'), expires_at => clock_timestamp());
SELECT is(funds('alice') || ', ' || funds('shop'), '3200 0 0, 1770 0 0', 'an expired hold is free with no worker');
SELECT is((ledger.get_hold(id_of('h5'))).status, 'expired', 'and reads as expired');
SELECT throws_ok($$SELECT ledger.capture('late', id_of('h5'))$$, 'TS013', NULL, 'it cannot be captured');
SELECT throws_ok($$SELECT ledger.adjust_hold('late', id_of('h5'), expires_at => '2999-01-01')$$, 'TS013', NULL, 'or revived');
SELECT lives_ok($$SELECT ledger.transfer('spend', 'alice', 'shop', 3000)$$, 'its funds can be spent');

SELECT ledger.hold('auto', 'alice', 'shop', 150, clock_timestamp(), 'capture');
SELECT is(funds('alice'), '200 150 0', 'a hold that captures on expiry stays reserved');
SELECT throws_ok($$SELECT ledger.void('late', id_of('auto'))$$, 'TS013', NULL, 'and can no longer be voided');
SELECT ledger.hold('blocked', 'alice', 'capped', 50, clock_timestamp(), 'capture');
SET LOCAL ROLE ledger_admin;
SELECT ledger.freeze_account('capped', 'review');
SELECT is_empty('SELECT * FROM ledger.verify()', 'holds that await the sweep verify');
SET LOCAL ROLE ledger_worker;
SELECT sum(ledger.run_due_work()) FROM generate_series(1, 4);
SELECT is(ledger.run_due_work(), 0, 'a hold that cannot be captured does not keep the worker busy');
SELECT is(funds('alice'), '50 50 0', 'the sweep captures the rest');
SELECT results_eq('SELECT id, error, attempts FROM ledger.failed_sweeps', $$VALUES (id_of('blocked'), 'account_not_active', 1)$$,
                  'and reports that one');
SELECT results_eq($$SELECT count(*)::int FROM ledger.events() WHERE type IN ('hold.expired', 'hold.sweep_failed')$$, ARRAY[2],
                  'expiry and failure are events');
SELECT throws_ok($$SELECT ledger.void('w', id_of('blocked'))$$, '42501', NULL, 'a worker cannot void');
SET LOCAL ROLE ledger_admin;
SELECT ledger.void('give up', id_of('blocked'));
SELECT is_empty('SELECT * FROM ledger.failed_sweeps', 'a hold that the sweep failed on can be voided');

SELECT ledger.create_account('till', 'USD', 'asset');
SELECT ledger.hold('asset', 'till', 'bank', 4000);
SELECT is(funds('bank') || ', ' || funds('till'), '5000 4000 0, 0 0 4000', 'on assets it is the credit side that is held');
SELECT throws_ok($$SELECT ledger.hold('k', 'till', 'bank', 1001)$$, 'TS005', NULL, 'and that is limited');
SELECT ledger.capture('asset capture', id_of('asset'), 1500);
SELECT is(funds('bank') || ', ' || funds('till'), '3500 0 0, 1500 0 0', 'an asset hold captures');

SELECT ledger.hold('in', 'shop', 'fees', 500);
SELECT ledger.hold('out', 'fees', 'shop', 30);
SELECT ledger.hold('gone', 'shop', 'fees', 7, clock_timestamp());
SELECT is(funds('fees'), '30 30 500', 'a hot account shows exact reservations');
SELECT throws_ok($$SELECT ledger.hold('k', 'fees', 'shop', 1)$$, 'TS005', NULL, 'and keeps its minimum');
SELECT ledger.set_limits('fees', 0, 530, 'cap');
SELECT throws_ok($$SELECT ledger.transfer('k', 'shop', 'fees', 1)$$, 'TS006', NULL, 'a new maximum counts earlier holds');
SELECT ledger.set_hot('fees', false, 'quiet');
SELECT ledger.void('in void', id_of('in'));
SELECT is(funds('fees'), '30 30 0', 'totals survive a change of hot');
SELECT throws_ok($$SELECT ledger.close_account('fees', 'done')$$, 'TS009', NULL, 'an account with a hold cannot close');

SELECT ledger.create_account('vault', 'USD', 'asset');
SELECT is((ledger.hold('big', 'vault', 'shop', 1e30 + 1)).amount, 1e30 + 1, 'large amounts are exact');
SET LOCAL timezone = 'Asia/Kathmandu';
SELECT is_empty('SELECT * FROM ledger.verify()', 'all of it verifies, in any time zone');
SELECT * FROM finish();
