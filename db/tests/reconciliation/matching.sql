SELECT no_plan();

-- Each case has a source and an account of one name. Times are offsets from 10:00 on 2 March.
CREATE FUNCTION source(name text, zone text = 'UTC', basis text = 'net', hot boolean = false) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM ledger.create_account(name, 'USD', 'asset', NULL, hot => hot);
    PERFORM ledger.create_source(name, name, time_zone => zone, basis => basis);
END $$;
CREATE FUNCTION book(account text, key text, amount numeric, reference text = NULL, after interval = '0') RETURNS bigint
LANGUAGE sql AS $$
    SELECT id FROM ledger.transfer(account || ':' || key, CASE WHEN amount > 0 THEN account ELSE 'sales' END,
        CASE WHEN amount > 0 THEN 'sales' ELSE account END, abs(amount), NULL, reference, '2026-03-02 10:00Z'::timestamptz + after)
$$;
CREATE FUNCTION line(name text, amount numeric, reference text = NULL, after interval = '0') RETURNS jsonb LANGUAGE sql AS $$
    SELECT jsonb_build_object('description', name, 'amount', amount, 'reference', reference,
                              'time', '2026-03-02 10:00Z'::timestamptz + after)
$$;
CREATE FUNCTION bring(source text, VARIADIC lines jsonb[]) RETURNS void LANGUAGE sql AS $$
    SELECT FROM ledger.import_statement(source, to_jsonb(lines))
$$;
CREATE FUNCTION names(ids bigint[]) RETURNS text LANGUAGE sql AS $$
    SELECT string_agg(coalesce(split_part(t.key, ':', 2), i.description), '+' ORDER BY i.side, t.key, i.description)
    FROM ledger.get_reconciliation_items(ids) i LEFT JOIN ledger.transactions t ON t.id = i.transaction_id
$$;
-- Runs a source, and spells out its live matches and discrepancies.
CREATE FUNCTION outcome(name text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    PERFORM ledger.reconcile(name);
    RETURN (SELECT string_agg(told, ', ' ORDER BY told COLLATE "C") FROM (
        SELECT m.rule || CASE m.status WHEN 'proposed' THEN '? ' ELSE ' ' END || names(m.item_ids) AS told
        FROM ledger.matches m WHERE m.source = name AND m.status IN ('matched', 'proposed')
        UNION ALL SELECT d.kind || ' ' || names(d.item_ids) FROM ledger.list_discrepancies(name) d) live);
END $$;

SET ROLE ledger_admin;
SELECT FROM ledger.create_account('sales', 'USD', 'revenue', NULL), ledger.create_account('fees', 'USD', 'expense', NULL) fees;

SELECT source('edges');
SELECT book('edges', 'a', 100, after => '5 min'), book('edges', 'b', 200, after => '5 min 1 s'),
       book('edges', 'c', 300, after => '-1 hour'), book('edges', 'd', 400, after => '1 hour 1 s'), book('edges', 'e', -500);
SELECT bring('edges', line('A', 1), line('B', 2), line('C', 3), line('D', 4), line('E', 5));
SELECT is(outcome('edges'),
    'amount A+a, missing_external d, missing_external e, missing_internal D, missing_internal E, near? B+b, near? C+c',
    'five minutes match, an hour is proposed, and money out is not money in');
SELECT results_eq($$SELECT matched, proposed, new_discrepancies, cleared, open_discrepancies FROM ledger.reconcile('edges')$$,
                  $$VALUES (0::bigint, 0::bigint, 0::bigint, 0::bigint, 4::bigint)$$, 'running again duplicates nothing');

SELECT source('refs');
SELECT book('refs', 'a', 100, 'inv-1', '50 min'), book('refs', 'x', 100), book('refs', 'b', 200, 'B', '-3 hours'),
       book('refs', 'c', 300, 'C'), book('refs', 'y', 310), book('refs', 'd', 400, 'NONREF'), book('refs', 'e', 600, 'INV-77');
SELECT bring('refs', line('A', 1, ' INV-1'), line('B', 2, 'B'), line('C', 3.1, 'C'), line('D', 4.5, 'NONREF'), line('E', 6, 'INV-78'));
SELECT is(outcome('refs'), 'amount? E+e, amount_mismatch C+c, missing_external d, missing_external x, missing_external y, '
    'missing_internal D, reference A+a, reference B+b, timing_mismatch B+b',
    'a reference outranks time and amount, a placeholder is none, and two of one series that differ are only proposed');

SELECT source('ties');
SELECT book('ties', 'far', 100, after => '-4 min'), book('ties', 'near', 100, after => '1 min');
SELECT bring('ties', line('A', 1));
SELECT is(outcome('ties'), 'missing_external far, tie? A+near', 'of two candidates the nearer is proposed, not picked');
SELECT is(outcome('ties'), 'missing_external far, tie? A+near', 'and a second run does not take the other as the only one');
SELECT FROM ledger.reject_match((SELECT id FROM ledger.list_matches('ties')), 'Not this one');
SELECT is(outcome('ties'), 'missing_external near, next_best? A+far', 'a rejected proposal gives way to the next best');
SELECT FROM ledger.reject_match((SELECT id FROM ledger.list_matches('ties')), 'Nor this');
SELECT is(outcome('ties'), 'missing_external far, missing_external near, missing_internal A', 'and neither comes back');

SELECT source('undone');
SELECT book('undone', 'a', 100, 'A');
SELECT bring('undone', line('A', 1, 'A'));
SELECT is(outcome('undone'), 'reference A+a');
SELECT FROM ledger.undo_match((SELECT id FROM ledger.list_matches('undone', 'matched')), 'Another customer');
SELECT is(outcome('undone'), 'missing_external a, missing_internal A', 'an undone match comes back by no rule');

SELECT source('late', hot => true);
SELECT book('late', 'a', 100, after => '13:58'), book('late', 'b', 200, after => '30 min'), book('late', 'z', 900, after => '2 days');
SELECT bring('late', line('B', 2, 'B'), line('C', 3));
SELECT is(outcome('late'), 'missing_internal C, near? B+b', 'what no statement covers yet is not missing');
SELECT is((SELECT pending FROM ledger.list_reconciliation_runs('late', max_rows => 1)), 2::bigint, 'but is counted as pending');
SELECT book('late', 'c', 300), book('late', 'b2', 200, 'B', '40 min');
SELECT ledger.lock_accounts('{late}');
SELECT bring('late', line('A', 1, after => '14:01'));
SELECT is(outcome('late'), 'amount A+a, amount C+c, missing_external b, reference B+b2',
          'late sides clear items across midnight and overtake a proposal, and chained hot entries are not taken twice');
SELECT results_eq($$SELECT resolution FROM ledger.list_discrepancies('late', 'resolved')$$, ARRAY['matched']);

SELECT FROM ledger.reconcile('late', through => '2026-03-04');
SELECT matches(outcome('late'), 'missing_external z', 'a day declared complete stays so');

SELECT source('dated', 'Pacific/Auckland');
SELECT book('dated', 'a', 100, after => '3 days'), book('dated', 'b', 200, after => '3 days 2 hours'),
       book('dated', 'c1', 300), book('dated', 'c2', 300, after => '1 day');
SELECT bring('dated', '{"date": "2026-03-02", "amount": 1, "description": "A"}', '{"date": "2026-03-02", "amount": 2, "description": "B"}',
             '{"date": "2026-03-02", "amount": 3, "description": "C1"}', '{"date": "2026-03-03", "amount": 3, "description": "C2"}');
SELECT is(outcome('dated'), 'amount A+a, missing_internal B, tie? C1+c1, tie? C2+c2', 'dates match within days of the source''s zone');

SELECT source('batches');
SELECT book('batches', 'a1', 100, 'DEP-1', '-5 hours'), book('batches', 'a2', 200, 'DEP-1'), book('batches', 'b1', 150, 'P1'),
       book('batches', 'b2', 250, 'P2'), book('batches', 'c', 1100, 'C'), book('batches', 'd1', 10, 'D'), book('batches', 'd2', 20, 'D');
SELECT bring('batches', line('A', 3, 'DEP-1'), line('B', 4) || '{"other_references": ["P1", "P2"]}', line('C1', 5, 'C'),
             line('C2', 6, 'C'), line('D', 0.31, 'D'));
SELECT is(outcome('batches'), 'amount_mismatch D+d1+d2, batch A+a1+a2, batch B+b1+b2, batch C1+C2+c', 'shared references find one to many');

SELECT source('copies');
SELECT book('copies', 'a', 100, 'A'), book('copies', 'b1', 200, 'B'), book('copies', 'b2', 200, 'B', '1 min'),
       book('copies', 'march', 700, 'RENT'), book('copies', 'april', 700, 'RENT', '31 days'), book('copies', 'c', 300);
SELECT bring('copies', line('A1', 1, 'A'), line('A2', 1, 'A', '2 hours'), line('B', 2, 'B'), line('APRIL', 7, 'RENT', '31 days'),
             line('C', 3), line('C', 3));
SELECT is(outcome('copies'), 'duplicate A2, duplicate C, duplicate b2, missing_external march, reference A1+a, '
    'reference APRIL+april, reference_tie? B+b1, tie? C+c', 'copies are duplicates on either side, and a monthly payment is not');
SELECT FROM ledger.reverse('copies:undo', (SELECT id FROM ledger.transactions WHERE key = 'copies:b2'));
SELECT matches(outcome('copies'), 'reference B\+b1, reversal b2\+undo', 'reversing a copy clears it and breaks the tie');

SELECT source('net'), source('gross', basis => 'gross');
SELECT FROM ledger.post('net:a', '[{"account": "net", "debit": 1000}, {"account": "net", "credit": 59},
    {"account": "fees", "debit": 59}, {"account": "sales", "credit": 1000}]', reference => 'ch_a', effective_at => '2026-03-02 10:00Z');
SELECT book('net', 'b', 1000, 'ch_b'), book('net', 'bfee', -59, 'ch_b'), book('net', 'c', 1000, 'ch_c'), book('gross', 'c', 1000, 'ch_c'),
       book('net', 'odd', 5, 'odd');
SELECT bring(name, line(upper(id), 9.41, 'ch_' || id) || '{"gross": "10.00", "fee": "0.59"}')
FROM (VALUES ('net', 'a'), ('net', 'b'), ('net', 'c'), ('gross', 'c')) charge (name, id);
SELECT bring('net', line('ODD', 0.05, 'odd') || '{"needs_review": true}');
SELECT is(outcome('net'), 'amount_mismatch C+c, batch B+b+bfee, reference A+a, reference? ODD+odd',
          'the movement on the account counts, fees may be booked apart, and a line that needs review is only proposed');
SELECT results_eq($$SELECT matched::int, difference::int, fees::int, unexplained::int FROM ledger.reconcile('gross', '2026-03-02', 941)$$,
                  $$VALUES (1, -59, 59, 0)$$, 'on the gross basis the fees explain the difference');
SELECT FROM ledger.update_source('net', 'We book gross', basis => 'gross');
SELECT matches(outcome('net'), 'reference C\+c', 'a change of basis applies to the lines still open');

SELECT source('closing');
SELECT book('closing', 'opening', 5000, after => '-30 days'), book('closing', 'before', 100, 'A', '-11 hours'),
       book('closing', 'after', 200, 'B', '1 day'), book('closing', 'lost', 40);
SELECT FROM ledger.import_statement('closing', jsonb_build_array(line('A', 1, 'A'), line('B', 2, 'B'), line('C', 0.07)),
                                    opening_balance => 50, closing_balance => 53.10);
SELECT results_eq($$SELECT ARRAY[closing_balance, ledger_balance, difference, opening_difference, unmatched_external, unmatched_ledger,
                                 in_transit, unexplained] FROM ledger.reconcile('closing')$$,
                  $$VALUES ('{5310, 5140, 170, -100, 7, 40, 300, 3}'::numeric[])$$,
                  'open items explain the closing difference, and a line that the file lacks does not');

SELECT is_empty('SELECT * FROM ledger.verify()', 'all of this verifies');
SELECT * FROM finish();
