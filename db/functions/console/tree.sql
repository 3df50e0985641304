-- The account tree, a level at a time. Names sort by their bytes, so a branch is one range of the index on name, and the
-- walk steps over it: a page costs the same with a hundred accounts or a million.

-- The first names from low up to, but not including, high. Each branch of an API key is read as a range of its own.
CREATE OR REPLACE FUNCTION ledger_private.names_between(low text, high text, branches text[], max_rows integer)
RETURNS text[] LANGUAGE plpgsql STABLE SET enable_seqscan = off SET enable_bitmapscan = off AS $$
BEGIN
    RETURN ARRAY(
        SELECT DISTINCT found.name
        FROM (SELECT low, high WHERE branches IS NULL
              UNION ALL
              SELECT greatest(low COLLATE "C", b || ends.opens), least(high COLLATE "C", b || ends.closes)
              FROM unnest(branches) AS b, (VALUES ('', ' '), (':', ';')) AS ends (opens, closes)) AS span (first, beyond)
        CROSS JOIN LATERAL (SELECT a.name FROM ledger_private.accounts a
                            WHERE a.name >= span.first AND a.name < span.beyond ORDER BY a.name LIMIT max_rows) found
        ORDER BY found.name LIMIT max_rows);
END $$;

-- As in ledger.rollup, a branch with accounts of both sides is shown as a debit.
CREATE OR REPLACE FUNCTION ledger_private.totals_of(names text[]) RETURNS jsonb
LANGUAGE plpgsql STABLE SET enable_seqscan = off AS $$
BEGIN
    RETURN (SELECT jsonb_agg(jsonb_build_object(
                       'currency', t.currency, 'accounts', t.accounts, 'kind', t.kind, 'status', t.status,
                       'posted', t.net * t.sign, 'held', t.held) ORDER BY t.currency)
            FROM (SELECT a.currency, count(*) AS accounts, max(sign) AS sign, sum(a.posted * sign) AS net, sum(a.held) AS held,
                         CASE WHEN min(a.kind) = max(a.kind) THEN min(a.kind) ELSE 'mixed' END AS kind,
                         CASE WHEN min(a.status) = max(a.status) THEN min(a.status) END AS status
                  FROM ledger.accounts a
                  CROSS JOIN LATERAL (SELECT CASE WHEN a.kind IN ('asset', 'expense') THEN 1 ELSE -1 END) AS side (sign)
                  WHERE a.name = ANY (names) GROUP BY a.currency) t);
END $$;

CREATE OR REPLACE FUNCTION ledger.account_tree(
    branch text = NULL, start text = NULL, max_rows integer = 50, max_accounts integer = 2000
) RETURNS SETOF ledger.tree_node
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    branches constant text[] := ledger_private.read_branches();
    prefix constant text := coalesce(branch || ':', '');
    -- At the root: above every name, since none is this long.
    high constant text := coalesce(branch || ';', repeat(CASE getdatabaseencoding() WHEN 'UTF8' THEN chr(1114111) ELSE chr(255) END, 256));
    low text := greatest(start COLLATE "C", prefix);
    first text;
    below text[];
    node ledger.tree_node;
    shown integer := 0;
BEGIN
    PERFORM ledger_private.require_page_size(max_rows);
    PERFORM ledger_private.require(max_accounts BETWEEN 0 AND 1000000, 'max_accounts', 'must be from 0 to 1,000,000');
    WHILE shown < max_rows LOOP
        first := (ledger_private.names_between(low, high, branches, 1))[1];
        EXIT WHEN first IS NULL;
        node.name := prefix || split_part(substr(first, length(prefix) + 1), ':', 1);
        node.is_account := first = node.name;
        -- A space is the lowest character that a name may hold, and a semicolon follows the colon.
        low := node.name || CASE WHEN node.is_account THEN ' ' ELSE ';' END;
        -- "a b" sorts between "a" and "a:x", so a node that is also an account comes by twice.
        CONTINUE WHEN NOT node.is_account AND ledger_private.names_between(node.name, node.name || ' ', branches, 1) <> '{}';
        below := ledger_private.names_between(node.name || ':', node.name || ';', branches, max_accounts + 1);
        node.has_children := below <> '{}';
        node.totals := CASE WHEN cardinality(below) <= max_accounts THEN ledger_private.totals_of(below || node.name) END;
        node.next := low;
        shown := shown + 1;
        RETURN NEXT node;
    END LOOP;
END $$;
COMMENT ON FUNCTION ledger.account_tree IS
    'A page of a branch''s children with totals per currency (NULL above max_accounts); pass the last next seen as start.';
GRANT EXECUTE ON FUNCTION ledger.account_tree TO ledger_reader;
