SELECT no_plan();
CREATE FUNCTION legs(id bigint) RETURNS text LANGUAGE sql AS $$
    SELECT string_agg(concat_ws(' ', side, account, amount), ', ' ORDER BY ordinal) FROM ledger.entries_of(id)
$$;
CREATE FUNCTION id_of(text) RETURNS bigint LANGUAGE sql AS $$ SELECT id FROM ledger.transactions WHERE key = $1 $$;
INSERT INTO ledger_private.api_keys (name, secret_hash, role, debit_branches, read_branches, created_at)
VALUES ('app', sha256('secret'), 'writer', '{ann}', '{ann}', now()),
       ('other', sha256('other'), 'writer', '{bob}', NULL, now());

SET ROLE ledger_admin;
SELECT FROM unnest('{USD, EUR, JPY, KWD, GBP}'::text[]) code,
     ledger.create_account('ann:' || code, code) wallet, ledger.create_account('bank:' || code, code, 'asset') bank;
SELECT FROM ledger.transfer('fund', 'bank:USD', 'ann:USD', 1e37);

SET ROLE ledger_writer;
SELECT throws_ok($$SELECT ledger.set_rate('USD', 'EUR', 1)$$, '42501', NULL, 'a writer cannot publish a rate');
SELECT throws_ok($$SELECT ledger.exchange('x', 'ann:USD', 'ann:EUR', 100)$$, 'TS018', NULL, 'a missing rate is refused');
SELECT is(legs((ledger.exchange('own', 'ann:USD', 'ann:EUR', 1000, rate => 0.9, fee => 7)).id),
    'debit ann:USD 1000, credit fx:USD 1000, debit fx:EUR 900, credit ann:EUR 900, debit ann:USD 7, credit fees:fx:USD 7',
    'an exchange posts four entries and the fee, opening the house accounts');
SELECT ok((ledger.exchange('own', 'ann:USD', 'ann:EUR', 1000.0, 0.90, 7)).replayed, 'the same request replays');
SELECT throws_ok($$SELECT ledger.exchange('own', 'ann:USD', 'ann:EUR', 1000, 0.91, 7)$$, 'TS008', NULL, 'another rate conflicts');
CREATE TEMP TABLE roundings (description, currency, amount, rate, converted) AS VALUES
    ('a tie goes down to even', 'EUR', 5, 0.5, 2), ('a tie goes up to even', 'EUR', 7, 0.5, 4),
    ('just over a tie goes up', 'EUR', 5, 0.50000000000000000000000000000000000001, 3),
    ('yen have no decimals', 'JPY', 1000, 151.25, 1512), ('dinars have three', 'KWD', 1000, 0.30755, 3076),
    ('a huge amount is exact', 'JPY', 1e36 + 150, 1, 1e34 + 2);
SELECT FROM roundings, ledger.exchange(description, 'ann:USD', 'ann:' || currency, amount, rate);
SELECT is(x.converted, r.converted, r.description) FROM roundings r LEFT JOIN ledger.exchanges x ON x.transaction_id = id_of(r.description);
SELECT throws_ok(format($$SELECT ledger.exchange('x', 'ann:USD', %s)$$, arguments), code::char(5), NULL, 'refused: ' || arguments)
FROM (VALUES ($$'ann:EUR', 100, 0$$, 'TS001'), ($$'ann:EUR', 100, 'NaN'$$, 'TS001'), ($$'ann:EUR', 100, 'Infinity'$$, 'TS001'),
             ($$'ann:EUR', 100, 1, -1$$, 'TS001'), ($$'ann:EUR', 100, 1, 0.5$$, 'TS001'), ($$'ann:EUR', 1.5, 1$$, 'TS001'),
             ($$'ann:JPY', 1, 1$$, 'TS001'), ($$'ann:EUR', 1e30, 1e10$$, 'TS001'), ($$'fx:EUR', 100, 1$$, 'TS001'),
             ($$'nobody', 100, 1$$, 'TS003'), ($$'bank:USD', 100, 1$$, 'TS004'), ($$'ann:EUR', 1, 1, 1e37$$, 'TS005')) c (arguments, code);

SET ROLE ledger_finance;
SELECT FROM ledger.set_rate('USD', 'EUR', 0.5, '2020-01-01');
SELECT is((SELECT id FROM ledger.set_rate('USD', 'EUR', 0.50, '2020-01-01')), (SELECT min(id) FROM ledger.rates),
          'a dated rate sent twice is kept once');
SELECT FROM ledger.set_rate('KWD', 'USD', 6);
SET ROLE ledger_writer;
SELECT throws_ok($$SELECT ledger.exchange('x', 'ann:USD', 'ann:EUR', 100)$$, 'TS018', NULL, 'a stale rate is refused');
SELECT is((ledger.quote_exchange('USD', 'EUR', 100, '2020-01-01 12:00')).converted, 50::numeric, 'a date finds the rate of its day');
SELECT is((ledger.quote_exchange('USD', 'KWD', 6e30 + 1)).converted, 1e31 + 2, 'the inverse of a rate is exact');
SET ROLE ledger_finance;
SELECT FROM ledger.set_rate('USD', 'EUR', 0.8, spread => 0.01);
SET ROLE ledger_writer;
SELECT FROM ledger.exchange('market', 'ann:USD', 'ann:EUR', 10000, fee => 25);
SELECT results_eq($$SELECT rate, rate_source, converted::int, spread::int FROM ledger.exchanges WHERE transaction_id = id_of('market')$$,
                  $$VALUES (0.792, 'published', 7920, 80)$$, 'the published rate is used less its spread, and recorded');
SELECT lives_ok($$SELECT ledger.exchange('near', 'ann:USD', 'ann:EUR', 100, 0.84)$$, 'a writer may name a rate within tolerance');
SELECT throws_ok($$SELECT ledger.exchange('x', 'ann:USD', 'ann:EUR', 100, 0.841)$$, '42501', NULL, 'but none beyond it');
SELECT throws_ok($$SELECT ledger.exchange('x', 'ann:USD', 'ann:EUR', 100, 9, effective_at => '2001-01-01')$$, '42501', NULL,
                 'nor by dating it before the first rate');
SET ROLE ledger_admin;
SELECT lives_ok($$SELECT ledger.exchange('far', 'ann:USD', 'ann:EUR', 100, 2)$$, 'finance may name any rate');
SELECT FROM ledger.set_rate('USD', 'EUR', 0.7);

SET ROLE ledger_writer;
SELECT is(legs((ledger.reverse('r1', id_of('market'), 3333)).id),
          'credit ann:USD 3333, debit fx:USD 3333, credit fx:EUR 2640, debit ann:EUR 2640', 'a part is reversed at the original rate');
SELECT throws_ok($$SELECT ledger.reverse('x', id_of('market'), 6668)$$, 'TS010', NULL, 'the fee is no part of the amount');
SELECT throws_ok($$SELECT ledger.reverse('x', id_of('market'), entries => '[{"account": "fx:USD", "debit": 100},
                                                                            {"account": "ann:USD", "credit": 100}]')$$,
                 'TS001', NULL, 'one currency cannot be reversed without the other');
SELECT lives_ok($$SELECT ledger.reverse('r2', id_of('market'), entries => '[{"account": "fees:fx:USD", "debit": 5},
                                                                            {"account": "ann:USD", "credit": 5}]')$$,
                'the fee can be refunded alone');
SELECT FROM generate_series(1, 9) n, ledger.reverse('cent' || n, id_of('market'), 1);
SELECT FROM ledger.reverse('r3', id_of('market'));
SELECT results_eq($$SELECT sum(amount)::int, sum(converted)::int, sum(fee)::int, sum(spread)::int FROM ledger.exchanges
                    WHERE id_of('market') IN (transaction_id, reverses)$$, $$VALUES (0, 0, 0, 0)$$, 'the parts come to the whole');

SELECT FROM ledger.transfer('gift', 'fx:EUR', 'ann:EUR', 7);
SELECT results_eq($$SELECT p.position::int, exchanged::int, other::int, spread::int, unchecked::int, value::int
                    FROM ledger.fx_position('USD') p WHERE currency = 'EUR'$$, $$VALUES (-1200, -1193, -7, -124, 5, -1714)$$,
                  'the position shows spread, unchecked rates, and money that left outside an exchange');

SET tallystick.api_key = 'secret';
SELECT lives_ok($$SELECT ledger.exchange('app', 'ann:USD', 'ann:EUR', 100, fee => 1)$$, 'a key limited to a branch can exchange');
SELECT lives_ok($$SELECT ledger.reverse('app back', id_of('app'))$$, 'and reverse its exchange');
SELECT throws_ok($$SELECT ledger.transfer('x', 'fx:EUR', 'ann:EUR', 1)$$, '42501', NULL, 'but not draw on an FX account');
SELECT throws_ok($$SELECT ledger.exchange('x', 'bank:USD', 'ann:EUR', 100)$$, '42501', NULL, 'nor debit outside its branch');
SELECT throws_ok($$SELECT ledger.exchange('x', 'ann:USD', 'ann:GBP', 100, 9)$$, 'TS018', NULL, 'nor invent a rate');
SELECT throws_ok($$SELECT ledger.exchange('x', 'ann:EUR', 'ann:USD', 100, effective_at => '2020-01-01 12:00')$$, '42501', NULL,
                 'nor pick a better one from the past');
SELECT throws_ok($$SELECT ledger.fx_position()$$, '42501', NULL, 'nor see the position');
SET tallystick.api_key = 'other';
SELECT throws_ok($$SELECT ledger.reverse('x', id_of('own'), entries => '[{"account": "fees:fx:USD", "debit": 5},
                                                                         {"account": "ann:USD", "credit": 5}]')$$,
                 '42501', NULL, 'a key for another branch cannot refund the fee');
RESET tallystick.api_key;

RESET ROLE;
SELECT throws_ok($$UPDATE ledger_private.rates SET rate = 1$$, 'TS011', NULL, 'rates are append-only');
SELECT * FROM finish();
