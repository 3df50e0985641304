SELECT no_plan();
-- Every third posting is undated. The rest fall in any order over 200 days, some of them in the future.
CREATE FUNCTION post_some(first integer, last integer) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    FOR start IN first .. last BY 300 LOOP
        PERFORM FROM ledger.post_batch((
            SELECT jsonb_agg(jsonb_build_object('key', 'k' || n, 'debit', 'bank', 'credit', 'sales', 'amount', n, 'effective_at',
                CASE WHEN n % 3 > 0 THEN date_trunc('day', now()) + (n * 7919 % 200 - 190) * interval '1 day'
                                         + n % 150 * interval '1 minute' END))
            FROM generate_series(start, least(start + 299, last)) n), true);
    END LOOP;
END $$;
CREATE FUNCTION wrong_answers() RETURNS TABLE (account text, effective_at timestamptz, known_at timestamptz) LANGUAGE sql AS $$
    WITH e AS MATERIALIZED (SELECT account, amount, effective_at, posted_at, transaction_id FROM ledger.entries),
    times AS (SELECT effective_at AS at FROM e WHERE transaction_id % 701 = 0 UNION VALUES ('-infinity'::timestamptz), ('infinity')),
    knowns AS (SELECT posted_at AS at FROM e WHERE transaction_id % 2900 = 600 UNION VALUES (now()), (NULL))
    SELECT name, t.at, k.at FROM unnest('{bank, sales}'::text[]) name, times t, knowns k
    WHERE ledger.balance_at(name, t.at, k.at) IS DISTINCT FROM (
        SELECT coalesce(sum(amount), 0) FROM e
        WHERE e.account = name AND e.effective_at <= t.at AND e.posted_at <= coalesce(k.at, 'infinity'))
$$;
CREATE FUNCTION work() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    WHILE ledger.run_due_work() > 0 LOOP END LOOP;
END $$;
CREATE FUNCTION rows_read() RETURNS numeric LANGUAGE sql AS $$
    SELECT sum(seq_tup_read + idx_tup_fetch) FROM pg_stat_xact_user_tables WHERE schemaname = 'ledger_private'
$$;
CREATE FUNCTION rows_read_by(statement text) RETURNS integer LANGUAGE plpgsql AS $$
DECLARE
    before constant numeric := rows_read();
BEGIN
    EXECUTE statement;
    RETURN rows_read() - before;
END $$;

SELECT FROM ledger.create_account('bank', 'USD', 'asset'), ledger.create_account('sales', 'USD', 'revenue', hot => true) sales;
SELECT post_some(1, 9000);
SELECT is_empty('SELECT * FROM wrong_answers()', 'balance_at equals the sum of entries before any snapshot');
SELECT work();
SELECT cmp_ok(rows_read_by($$SELECT ledger.balance_at('bank', now() - interval '90 days')$$), '<', 600,
              'with snapshots it reads a fraction of the entries');
SELECT post_some(9001, 9700);
SELECT is_empty('SELECT * FROM wrong_answers()', 'it stays right when postings land behind the snapshots');
SELECT work();
SELECT cmp_ok(rows_read_by($$SELECT ledger.balance_at('sales', now() - interval '90 days')$$), '<', 600,
              'snapshots keep up, on a hot account too');

SELECT FROM ledger.set_rate('USD', 'EUR', 0.9), ledger.close_period(now() - interval '100 days') period;
CREATE VIEW findings AS
SELECT DISTINCT check_name, account FROM ledger.verify() WHERE check_name IN ('snapshots', 'rates', 'periods');
SELECT is_empty('SELECT * FROM ledger.verify()', 'sound snapshots, rates and periods verify');

ALTER TABLE ledger_private.snapshots DISABLE TRIGGER guard;
UPDATE ledger_private.snapshots SET totals[1] = totals[1] + 1
WHERE span = 8192 AND account_id = (SELECT id FROM ledger_private.accounts WHERE name = 'bank');
SELECT set_eq('SELECT * FROM findings', $$VALUES ('snapshots', 'bank')$$, 'verify finds a changed snapshot');
SELECT FROM ledger.rebuild_snapshots('bank', 'Damaged');
SELECT work();
SELECT is_empty('SELECT * FROM findings', 'an admin can have them taken again');

ALTER TABLE ledger_private.rates DISABLE TRIGGER guard;
ALTER TABLE ledger_private.period_balances DISABLE TRIGGER guard;
DELETE FROM ledger_private.snapshots WHERE last_version = 512;
UPDATE ledger_private.rates SET rate = 9;
UPDATE ledger_private.period_balances SET net = net + 1 WHERE net > 0;
SELECT set_eq('SELECT * FROM findings',
    $$VALUES ('snapshots', 'bank'), ('snapshots', 'sales'), ('rates', NULL), ('periods', NULL), ('periods', 'bank')$$,
    'verify finds missing snapshots, a changed rate and a changed trial balance');
UPDATE ledger_private.books SET closed_before = '-infinity';
SELECT set_config('test.late', id::text, true) IS NULL FROM ledger.transfer('late', 'bank', 'sales', 1, effective_at => '2001-01-01');
SELECT isnt_empty($$SELECT 1 FROM ledger.verify() WHERE check_name = 'periods' AND transaction_id = current_setting('test.late')::bigint$$,
                  'verify finds a posting that was slipped into a closed period');

SELECT * FROM finish();
