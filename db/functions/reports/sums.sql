-- Every report takes its figures from here: each readable account of a branch with its net, debits less credits.
-- A NULL time is no bound. With `since`, only the entries effective from then on are counted.
CREATE OR REPLACE FUNCTION ledger_private.account_sums(
    effective_at timestamptz, known_at timestamptz, branch text = NULL, since timestamptz = NULL, kinds text[] = NULL
) RETURNS SETOF ledger_private.account_sum
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_custom_plan SET jit = off AS $$
#variable_conflict use_variable
BEGIN
    IF ledger_private.lacks_one_snapshot() THEN
        RETURN QUERY SELECT * FROM ledger_private.at_rest(NULL::ledger_private.account_sum,
            format('SELECT * FROM ledger_private.account_sums(%s, %s, %L, %s, %L)', ledger_private.time_literal(effective_at),
                   ledger_private.time_literal(known_at), branch, ledger_private.time_literal(since), kinds));
        RETURN;
    END IF;
    effective_at := coalesce(effective_at, 'infinity');
    known_at := coalesce(known_at, 'infinity');
    RETURN QUERY
    SELECT a.id, a.name COLLATE "default", a.currency COLLATE "default", a.kind, a.sign,
           CASE WHEN NOT b.hot AND (b.version = 0 OR least(effective_at, known_at) = 'infinity') THEN b.balance * a.sign
                ELSE ledger_private.net_at(a.id, a.sign, effective_at, known_at) END
           - CASE WHEN since > '-infinity'
                  THEN ledger_private.net_at(a.id, a.sign, ledger_private.just_before(since), known_at) ELSE 0 END
    FROM ledger_private.readable_accounts a JOIN ledger_private.stored_balances() b ON b.account_id = a.id
    WHERE (branch IS NULL OR (a.name >= branch AND a.name < branch || ';' AND starts_with(a.name || ':', branch || ':')))
      AND (kinds IS NULL OR a.kind = ANY (kinds));
END $$;

CREATE OR REPLACE FUNCTION ledger_private.just_before(moment timestamptz) RETURNS timestamptz
LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN moment < '0001-01-01 00:00+00' THEN '-infinity' ELSE moment - interval '1 microsecond' END
$$;

-- A mistyped branch is refused: it would otherwise look like one with no money.
CREATE OR REPLACE FUNCTION ledger_private.require_report_arguments(
    branch text, depth integer = NULL, since timestamptz = NULL, until timestamptz = NULL
) RETURNS void LANGUAGE plpgsql STABLE AS $$
BEGIN
    PERFORM ledger_private.require(depth IS NULL OR depth >= 1, 'depth', 'must be 1 or more');
    PERFORM ledger_private.require((since > until) IS NOT TRUE, 'since', 'must not be after the end of the period');
    IF branch IS NOT NULL AND NOT EXISTS (SELECT FROM ledger.list_accounts(branch, max_rows => 1)) THEN
        PERFORM ledger_private.raise_problem(coalesce(
            ledger_private.branch_problem(branch, ledger_private.read_branches(), 'read'),
            ledger_private.no_such_account(branch)));
    END IF;
END $$;

-- The first `depth` segments of a name; all of it for NULL.
CREATE OR REPLACE FUNCTION ledger_private.name_to_depth(name text, depth integer) RETURNS text
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN depth IS NULL THEN name ELSE array_to_string((string_to_array(name, ':'))[:depth], ':') END
$$;
