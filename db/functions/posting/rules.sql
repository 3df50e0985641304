-- The rules of posting, each written once. They are plain SQL without a SET clause, so that they inline into both the
-- direct path of ledger.transfer and ledger_private.post_all.

-- Why an account refuses a net change, or NULL. A change towards a limit's safe side is always allowed.
CREATE OR REPLACE FUNCTION ledger_private.refusal(
    change numeric, status text, balance numeric, held numeric, incoming numeric, min_balance numeric, max_balance numeric
) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE
        WHEN status <> 'active' THEN 'account_not_active'
        WHEN change < 0 AND balance + change - held < min_balance THEN 'insufficient_funds'
        WHEN max_balance IS NOT NULL AND change > 0 AND balance + change + incoming > max_balance THEN 'balance_too_high'
    END
$$;

-- Only a hot account goes without its lock, and only in a direction where it has no limit to break.
CREATE OR REPLACE FUNCTION ledger_private.needs_lock(
    hot boolean, lowers boolean, raises boolean, min_balance numeric, max_balance numeric
) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT NOT hot OR (lowers AND min_balance IS NOT NULL) OR (raises AND max_balance IS NOT NULL)
$$;

-- The refusal, explained. Figures are left out for an API key that may not read the account.
CREATE OR REPLACE FUNCTION ledger_private.refusal_problem(
    account text, change numeric, status text, balance numeric, held numeric, incoming numeric,
    min_balance numeric, max_balance numeric
) RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
DECLARE
    error constant text := ledger_private.refusal(change, status, balance, held, incoming, min_balance, max_balance);
    who constant text := 'account ' || ledger_private.quoted(account);
    facts constant jsonb := jsonb_build_object('account', account);
BEGIN
    RETURN CASE
        WHEN error IS NULL THEN NULL
        WHEN error = 'account_not_active'
            THEN ledger_private.problem(error, who || ' is ' || status, facts || jsonb_build_object('status', status))
        WHEN NOT ledger_private.in_branches(account, ledger_private.read_branches())
            THEN ledger_private.problem(error, who || ' would pass its limit', facts)
        WHEN error = 'insufficient_funds' THEN ledger_private.problem(error,
            format('%s has %s available and a minimum of %s, so it cannot give %s', who, balance - held, min_balance, -change),
            facts || jsonb_build_object('available', balance - held, 'min_balance', min_balance, 'amount', -change))
        ELSE ledger_private.problem(error,
            format('%s has %s posted or incoming and a maximum of %s, so it cannot take %s',
                   who, balance + incoming, max_balance, change),
            facts || jsonb_build_object('posted', balance, 'incoming', incoming, 'max_balance', max_balance, 'amount', change))
    END;
END $$;

-- An entry's own conditions: the version before the transaction, and bounds on the balance after it.
CREATE OR REPLACE FUNCTION ledger_private.condition_problem(leg ledger_private.leg, version bigint, balance_after numeric)
RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
DECLARE
    complaint constant text := CASE
        WHEN version <> leg.if_version THEN format('is at version %s, not %s', version, leg.if_version)
        WHEN balance_after < leg.at_least THEN format('would end at %s, below %s', balance_after, leg.at_least)
        WHEN balance_after > leg.at_most THEN format('would end at %s, above %s', balance_after, leg.at_most)
    END;
BEGIN
    RETURN CASE WHEN complaint IS NOT NULL THEN ledger_private.problem(
        'condition_failed', format('account %s %s', ledger_private.quoted(leg.account), complaint),
        jsonb_build_object('account', leg.account, 'version', version, 'balance_after', balance_after)) END;
END $$;

-- Of two refusals by accounts, the one to report. Between equals, the earlier entry's.
CREATE OR REPLACE FUNCTION ledger_private.graver(earlier jsonb, later jsonb) RETURNS jsonb
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    precedence constant text[] := '{account_not_active, condition_failed, insufficient_funds, balance_too_high}'::text[];
BEGIN
    RETURN CASE WHEN earlier IS NULL
                  OR array_position(precedence, later ->> 'error') < array_position(precedence, earlier ->> 'error')
                THEN later ELSE earlier END;
END $$;

CREATE OR REPLACE FUNCTION ledger_private.period_problem(effective_at timestamptz, closed_before timestamptz) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN effective_at < closed_before THEN ledger_private.problem('period_closed',
        'the books are closed before ' || ledger_private.utc(closed_before),
        jsonb_build_object('closed_before', ledger_private.utc(closed_before),
                           'effective_at', ledger_private.utc(effective_at))) END
$$;
