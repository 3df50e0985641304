SELECT no_plan();
SET LOCAL ROLE ledger_admin;
SELECT ledger.create_account('bank', 'USD', 'asset', min_balance => NULL, hot => true);
SELECT ledger.create_account(name, 'USD') FROM unnest('{alice, bob, carol, dave, shop}'::text[]) name;
SELECT ledger.create_account('euros', 'EUR');
RESET ROLE;
CREATE FUNCTION id_of(text) RETURNS bigint LANGUAGE sql AS $$ SELECT id FROM ledger.payments WHERE key = $1 $$;
CREATE FUNCTION funds(text) RETURNS text LANGUAGE sql AS $$ SELECT concat_ws(' ', posted, held, incoming) FROM ledger.balance($1) $$;
CREATE FUNCTION report(payment text, outcome text) RETURNS text LANGUAGE sql AS $$
    SELECT status || CASE WHEN ignored THEN ', ignored' ELSE '' END
    FROM ledger.record_outcome(gen_random_uuid()::text, id_of(payment), outcome) $$;
SET LOCAL ROLE ledger_writer;

SELECT throws_ok(format('SELECT ledger.start_payout(''k'', %s)', arguments), state, NULL, 'start_payout refuses ' || arguments)
FROM (VALUES ($$'alice', 'alice', 1$$, 'TS001'), ($$'alice', NULL, 1$$, 'TS001'), ($$'alice', 'bank', 0$$, 'TS001'),
             ($$'bank', 'alice', 1$$, 'TS001'), ($$'alice', 'nobody', 1$$, 'TS003'), ($$'euros', 'bank', 1$$, 'TS004'),
             ($$'alice', 'bank', 1$$, 'TS005')) refused (arguments, state);

SELECT is((ledger.start_deposit('d1', 'alice', 'bank', 1000)).status, 'instructed', 'a deposit starts as instructed');
SELECT is(funds('alice'), '0 0 0', 'and shows nowhere');
SELECT is(report('d1', 'held'), 'held', 'the rail holds it');
SELECT is(funds('alice'), '0 0 1000', 'and it is incoming');
SELECT is(report('d1', 'completed'), 'completed', 'the rail confirms it');
SELECT is(report('d1', outcome), 'completed, ignored', 'a late ' || outcome || ' is ignored')
FROM unnest('{completed, held, unknown}'::text[]) outcome;
SELECT is(funds('alice'), '1000 0 0', 'it posts once');

SELECT ledger.start_payout('p' || n, 'alice', 'bank', 200, 'ach', reference => 'payout ' || n) FROM generate_series(1, 4) n;
SELECT is(funds('alice'), '1000 800 0', 'a payout reserves and does not post');
SELECT results_eq($$SELECT status, replayed FROM ledger.start_payout('p1', 'alice', 'bank', 200, 'ach', reference => 'payout 1')$$,
                  $$VALUES ('held', true)$$, 'it replays');
SELECT throws_ok($$SELECT ledger.start_deposit('p1', 'alice', 'bank', 200, 'ach', reference => 'payout 1')$$, 'TS008', NULL,
                 'but not as a deposit');
SELECT throws_ok($$SELECT ledger.void('k', id_of('p1'))$$, 'TS017', NULL, 'its hold cannot be voided directly');
SELECT is((ledger.cancel_payment('cancel', id_of('p4'))).status, 'failed', 'an unsent payout can be cancelled');
SELECT throws_ok('SELECT ledger.claim_payouts()', '42501', NULL, 'a writer cannot claim payouts');

SET LOCAL ROLE ledger_worker;
SELECT is_empty($$SELECT * FROM ledger.claim_payouts(rail => 'sepa')$$, 'a claim keeps to its rail');
SELECT results_eq($$SELECT key, action, attempt FROM ledger.claim_payouts(1, '1 microsecond')$$, $$VALUES ('p1', 'send', 1)$$,
                  'the first claim says send, with the payment''s key');
SELECT results_eq('SELECT key, action, attempt FROM ledger.claim_payouts() ORDER BY id',
                  $$VALUES ('p1', 'inquire', 2), ('p2', 'send', 1), ('p3', 'send', 1)$$, 'after a lapsed lease it says inquire');
SELECT is_empty('SELECT * FROM ledger.claim_payouts()', 'leased payouts are not handed out');
SELECT is(report('p1', 'unknown'), 'unknown', 'a worker records outcomes');
SELECT ok((SELECT next_attempt_at BETWEEN now() + '2 s' AND clock_timestamp() + '2 s' FROM ledger.get_payment(id_of('p1'))),
          'the second attempt is followed by a pause of two seconds');
SELECT is(report('p2', 'failed'), 'failed', 'a payout fails');
SELECT is(funds('alice'), '1000 400 0', 'failure frees the funds, and an unknown outcome keeps them');
SELECT results_eq('SELECT id, problem FROM ledger.stuck_payments', $$VALUES (id_of('p1'), 'unknown_outcome')$$, 'and is stuck');
SELECT ledger.record_outcome('paid', id_of('p1'), 'completed', 'trace 1');
SELECT ok((ledger.record_outcome('paid', id_of('p1'), 'completed', 'trace 1')).replayed, 'an outcome replays');
SELECT is(funds('alice'), '800 200 0', 'confirmation posts');
SELECT is(report('p1', 'failed'), 'completed, ignored', 'a failure cannot undo a completion');
SELECT is(report('p2', 'completed'), 'failed, ignored', 'nor a completion a failure');
SELECT results_eq('SELECT problem, conflict FROM ledger.stuck_payments ORDER BY id',
                  $$VALUES ('conflicting_outcome', 'failed'), ('conflicting_outcome', 'completed')$$, 'both are shown');
SELECT throws_ok($$SELECT report('d1', 'completed')$$, '42501', NULL, 'a worker cannot confirm a deposit');
SET LOCAL ROLE ledger_finance;
SELECT ledger.acknowledge_conflict('ack' || id, id, 'checked with the bank') FROM ledger.stuck_payments;
SELECT is_empty('SELECT * FROM ledger.stuck_payments', 'until they are acknowledged');

SET LOCAL ROLE ledger_writer;
SELECT throws_ok($$SELECT ledger.cancel_payment('k', id_of('p3'))$$, 'TS017', NULL, 'a claimed payout cannot be cancelled');
SELECT throws_ok($$SELECT ledger.charge_back('k', id_of('p1'))$$, 'TS001', NULL, 'a payout is not charged back');
SELECT ledger.return_payment('return', id_of('p1'));
SELECT ok((ledger.return_payment('return again', id_of('p1'))).ignored, 'a second return is ignored');
SELECT ok((ledger.return_payment('return failed', id_of('p2'))).ignored, 'as is the return of a failed payout');
SELECT ledger.return_payment('early', id_of('p3'));
SELECT is(report('p3', 'completed'), 'returned, ignored', 'a return may overtake its completion');
SELECT is(funds('alice'), '1000 0 0', 'returns give the money back once');

SELECT ledger.transfer('spend', 'alice', 'shop', 600);
SELECT ledger.hold('card', 'alice', 'shop', 100);
SELECT is((ledger.charge_back('part', id_of('d1'), 250)).shortfall, 0::numeric, 'a chargeback may be partial');
SELECT throws_ok($$SELECT ledger.charge_back('k', id_of('d1'), 751)$$, 'TS010', NULL, 'but never more than the deposit');
SELECT is((ledger.charge_back('rest', id_of('d1'))).shortfall, 700::numeric, 'it takes what is available');
SELECT is(funds('alice') || ', ' || funds('debts:alice'), '100 100 0, 700 0 0', 'leaves held funds, and records the debt');

SELECT ledger.start_deposit(name, name, 'bank', 300) FROM unnest('{bob, carol, dave}'::text[]) name;
SELECT count(report(name, 'completed')) FROM unnest('{bob, carol, dave}'::text[]) name;
SELECT ledger.start_payout('unsent', 'bob', 'bank', 10, expected_by => '2001-01-01');
SELECT ledger.start_deposit('doomed', 'bob', 'bank', 70);
SELECT count(report('doomed', 'held'));
SELECT ledger.start_payout('last', 'carol', 'bank', 300);
SELECT count(report('last', 'completed'));
SELECT ledger.transfer('all', 'dave', 'shop', 300);
SET LOCAL ROLE ledger_admin;
SELECT ledger.freeze_account('bob', 'fraud');
SELECT ledger.close_account('carol', 'left');
SELECT is_empty('SELECT * FROM ledger.claim_payouts()', 'a frozen account''s payout is not sent');
SELECT results_eq('SELECT id, problem FROM ledger.stuck_payments', $$VALUES (id_of('unsent'), 'overdue')$$, 'and becomes overdue');
SELECT throws_ok($$SELECT ledger.start_deposit('k', 'bob', 'bank', 1)$$, 'TS007', NULL, 'a frozen account takes no new deposit');
SELECT is((ledger.charge_back('back ' || name, id_of(name))).shortfall, 300::numeric, 'a chargeback posts on a wallet that is ' || state)
FROM (VALUES ('bob', 'frozen'), ('carol', 'closed'), ('dave', 'empty')) wallet (name, state);
SELECT throws_ok($$SELECT report('doomed', 'completed')$$, 'TS007', NULL, 'a deposit cannot complete on a frozen wallet');
SELECT is((ledger.charge_back('never', id_of('doomed'))).shortfall, 0::numeric, 'and if charged back first leaves no debt');
SELECT ledger.return_payment('homeless', id_of('last'));
SELECT is(funds('unclaimed:carol'), '300 0 0', 'a payout returned to a closed account is kept for it');
SELECT is(funds('bank'), '0 10 0', 'the bank agrees');

SELECT ledger.start_deposit(key, 'shop', 'bank', 100) FROM unnest('{in part, in full}'::text[]) key;
SELECT ledger.charge_back('part back', id_of('in part'), 40);
SELECT ledger.charge_back('all back', id_of('in full'));
SELECT is((ledger.record_outcome('part failed', id_of('in part'), 'failed')).conflict, 'failed',
          'a failure contradicts a payment of which a part still stands');
SELECT is((ledger.record_outcome('all failed', id_of('in full'), 'failed')).conflict, NULL,
          'but not one that is wholly undone');
SELECT ledger.create_account('busy', 'USD', hot => true);
SELECT ledger.start_deposit('overtaken', 'busy', 'bank', 47);
SELECT is((ledger.return_payment('ahead of it', id_of('overtaken'), 6)).shortfall, 0::numeric,
          'a return that overtakes a deposit to a hot account is paid from that deposit');
SELECT is_empty('SELECT * FROM ledger.verify()', 'all of it verifies');
SELECT * FROM finish();
