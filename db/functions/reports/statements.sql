-- The accountant's reports. Each is read from one snapshot, per currency, and every time bound is inclusive.

CREATE OR REPLACE FUNCTION ledger.trial_balance(effective_at timestamptz = NULL, known_at timestamptz = NULL, branch text = NULL)
RETURNS SETOF ledger.trial_balance_line LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM ledger_private.require_report_arguments(branch);
    RETURN QUERY
    SELECT s.name, s.currency, s.kind, greatest(s.net, 0), greatest(-s.net, 0), s.net * s.sign
    FROM ledger_private.account_sums(effective_at, known_at, branch) s
    WHERE s.net <> 0 ORDER BY s.currency COLLATE "C", s.name COLLATE "C";
END $$;
COMMENT ON FUNCTION ledger.trial_balance IS
    'Each account that has a balance, as a debit or a credit. In each currency the two columns have the same sum.';

CREATE OR REPLACE FUNCTION ledger.balance_sheet(
    effective_at timestamptz = NULL, known_at timestamptz = NULL, branch text = NULL, depth integer = NULL
) RETURNS SETOF ledger.report_line LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM ledger_private.require_report_arguments(branch, depth);
    RETURN QUERY
    WITH lines AS (
        SELECT s.currency, CASE WHEN earned THEN 'equity' ELSE s.kind END AS section,
               CASE WHEN earned THEN 'earnings' ELSE 'account' END AS line,
               CASE WHEN NOT earned THEN ledger_private.name_to_depth(s.name, depth) END AS account,
               sum(CASE s.kind WHEN 'asset' THEN s.net ELSE -s.net END) AS amount
        FROM ledger_private.account_sums(effective_at, known_at, branch) s
        CROSS JOIN LATERAL (SELECT s.kind IN ('revenue', 'expense')) AS kind (earned)
        WHERE s.net <> 0 GROUP BY 1, 2, 3, 4)
    SELECT * FROM ledger_private.with_totals(ARRAY(SELECT l::ledger.report_line FROM lines l), '{asset, liability, equity}');
END $$;
COMMENT ON FUNCTION ledger.balance_sheet IS
    'Assets, liabilities and equity, with totals. Revenue less expenses to date is the earnings line of equity.';

CREATE OR REPLACE FUNCTION ledger.income_statement(
    since timestamptz = NULL, until timestamptz = NULL, known_at timestamptz = NULL, branch text = NULL, depth integer = NULL
) RETURNS SETOF ledger.report_line LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM ledger_private.require_report_arguments(branch, depth, since, until);
    RETURN QUERY
    WITH lines AS (
        SELECT s.currency, s.kind, 'account'::text, ledger_private.name_to_depth(s.name, depth), sum(s.net * s.sign)
        FROM ledger_private.account_sums(until, known_at, branch, since, '{revenue, expense}') s
        WHERE s.net <> 0 GROUP BY 1, 2, 4)
    SELECT * FROM ledger_private.with_totals(ARRAY(SELECT l::ledger.report_line FROM lines l), '{revenue, expense, net_income}');
END $$;
COMMENT ON FUNCTION ledger.income_statement IS 'Revenue and expenses effective from since to until, with totals and net income.';

-- Puts lines in order and ends each section with its total, even an empty section.
CREATE OR REPLACE FUNCTION ledger_private.with_totals(lines ledger.report_line[], sections text[])
RETURNS SETOF ledger.report_line LANGUAGE sql IMMUTABLE AS $$
    SELECT * FROM (
        SELECT * FROM unnest(lines) l WHERE l.amount <> 0
        UNION ALL
        SELECT l.currency, s.section, 'total', NULL,
               sum(CASE WHEN l.section = s.section THEN l.amount
                        WHEN s.section <> 'net_income' THEN 0
                        WHEN l.section = 'revenue' THEN l.amount ELSE -l.amount END)
        FROM unnest(lines) l CROSS JOIN unnest(sections) AS s (section) GROUP BY 1, 2) report
    ORDER BY currency COLLATE "C", array_position(sections, section), line COLLATE "C", account COLLATE "C"
$$;

CREATE OR REPLACE FUNCTION ledger.rollup(
    branch text = NULL, effective_at timestamptz = NULL, known_at timestamptz = NULL, depth integer = NULL,
    since timestamptz = NULL
) RETURNS SETOF ledger.rollup_line LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    top constant integer := coalesce(cardinality(string_to_array(branch, ':')), 1);
BEGIN
    PERFORM ledger_private.require_report_arguments(branch, depth, since, effective_at);
    RETURN QUERY
    SELECT node.name, node.currency, node.level, node.accounts, CASE node.sign WHEN 1 THEN 'debit' ELSE 'credit' END,
           node.net * node.sign
    FROM (SELECT ledger_private.name_to_depth(s.name, level) AS name, s.currency, level, count(*) AS accounts,
                 max(s.sign) AS sign, sum(s.net) AS net
          FROM ledger_private.account_sums(effective_at, known_at, branch, since) s
          CROSS JOIN generate_series(top, greatest(top, least(depth, cardinality(string_to_array(s.name, ':'))))) AS level
          GROUP BY 1, 2, 3) node
    ORDER BY node.currency COLLATE "C", string_to_array(node.name, ':') COLLATE "C";
END $$;
COMMENT ON FUNCTION ledger.rollup IS
    'The total of a branch and of every branch below it, per currency. A branch with accounts of both sides is shown as a debit.';

-- The entries that may count between two moments, given the versions posted by each.
CREATE OR REPLACE FUNCTION ledger_private.stored_statement(
    id bigint, before timestamptz, through timestamptz, after_version bigint, through_version bigint
) RETURNS TABLE (counts_at timestamptz, posted_at timestamptz, version bigint, transaction_id bigint, ordinal smallint, amount numeric)
LANGUAGE sql STABLE AS $$
    SELECT e.posted_at AS counts_at, e.posted_at, e.version, e.transaction_id, e.ordinal, e.amount
    FROM ledger_private.entries e
    WHERE e.account_id = id AND e.version > after_version AND e.version <= through_version AND e.effective_at IS NULL
    UNION ALL
    SELECT e.effective_at, e.posted_at, e.version, e.transaction_id, e.ordinal, e.amount FROM ledger_private.entries e
    WHERE e.account_id = id AND e.effective_at > before AND e.effective_at <= through
    UNION ALL
    SELECT coalesce(w.effective_at, w.posted_at), w.posted_at, NULL, w.transaction_id, w.ordinal, w.amount
    FROM ledger_private.waiting_entries w WHERE w.account_id = id
$$;

CREATE OR REPLACE FUNCTION ledger.account_statement(
    account text, since timestamptz = NULL, until timestamptz = NULL, known_at timestamptz = NULL
) RETURNS SETOF ledger.account_statement_line
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_custom_plan
SET jit = off AS $$
#variable_conflict use_variable
DECLARE
    owner constant ledger_private.accounts := ledger_private.find_account(account, 'read');
    currency constant text := owner.currency;
    before constant timestamptz := ledger_private.just_before(coalesce(since, '-infinity'));
    through constant timestamptz := coalesce(until, 'infinity');
    known constant timestamptz := coalesce(known_at, 'infinity');
    head constant bigint := (SELECT b.version FROM ledger_private.balances b WHERE b.account_id = owner.id);
    after_version constant bigint := ledger_private.version_at(owner.id, before, head);
    through_version constant bigint := ledger_private.version_at(owner.id, through, head);
    opening constant numeric := owner.sign * ledger_private.net_at(owner.id, owner.sign, before, known);
BEGIN
    PERFORM ledger_private.require_report_arguments(NULL, NULL, since, until);
    -- One account is on one worker, where a longer snapshot is consistent as it is.
    IF ledger_private.lacks_one_snapshot() AND ledger_private.sees_new_commits() THEN
        RETURN QUERY SELECT * FROM ledger_private.at_rest(NULL::ledger.account_statement_line,
            format('SELECT * FROM ledger.account_statement(%L, %s, %s, %s)', account, ledger_private.time_literal(since),
                   ledger_private.time_literal(until), ledger_private.time_literal(known_at)));
        RETURN;
    END IF;
    RETURN NEXT ('opening'::text, CASE WHEN isfinite(since) THEN since END, NULL, NULL, NULL, NULL, currency, NULL, NULL,
                 opening)::ledger.account_statement_line;
    RETURN QUERY
    WITH listed AS MATERIALIZED (
        SELECT * FROM ledger_private.stored_statement(owner.id, before, through, after_version, through_version))
    SELECT 'entry', l.counts_at, l.posted_at, l.transaction_id, j.description, j.reference, currency,
           CASE WHEN l.amount > 0 THEN l.amount END, CASE WHEN l.amount < 0 THEN -l.amount END,
           opening + owner.sign * sum(l.amount) OVER (ORDER BY l.counts_at, l.version, l.transaction_id, l.ordinal)
    FROM listed l LEFT JOIN ledger_private.journal j ON j.id = l.transaction_id
    WHERE l.counts_at > before AND l.counts_at <= through AND l.posted_at <= known
    ORDER BY l.counts_at, l.version, l.transaction_id, l.ordinal;
    RETURN NEXT ('closing'::text, CASE WHEN isfinite(until) THEN until END, NULL, NULL, NULL, NULL, currency, NULL, NULL,
                 owner.sign * ledger_private.net_at(owner.id, owner.sign, through, known))::ledger.account_statement_line;
END $$;
COMMENT ON FUNCTION ledger.account_statement IS
    'An opening balance, each entry effective from since to until with a running balance, and a closing balance.';

GRANT EXECUTE ON FUNCTION ledger.trial_balance, ledger.balance_sheet, ledger.income_statement, ledger.rollup,
    ledger.account_statement TO ledger_reader;
