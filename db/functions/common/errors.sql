-- A problem is a refusal as a value, {"error", "message", ...facts}: a batch reports it, a single call raises it.

CREATE OR REPLACE FUNCTION ledger_private.problem(error text, message text, facts jsonb = '{}') RETURNS jsonb
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN coalesce(facts, '{}') || jsonb_build_object('error', error, 'message', error || ': ' || message);
END $$;

CREATE OR REPLACE FUNCTION ledger_private.sqlstate_of(error text) RETURNS text
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE error WHEN 'permission_denied' THEN '42501' ELSE 'TS' || lpad(array_position(ARRAY[
        'invalid_argument', 'unbalanced', 'account_not_found', 'currency_mismatch', 'insufficient_funds',
        'balance_too_high', 'account_not_active', 'idempotency_conflict', 'condition_failed', 'over_reversal',
        'immutable', 'not_found', 'hold_not_open', 'period_closed', 'too_large', 'already_exists',
        'invalid_state', 'rate_unavailable', 'unauthenticated'], error)::text, 3, '0') END
$$;

-- Does nothing when there is no problem.
CREATE OR REPLACE FUNCTION ledger_private.raise_problem(problem jsonb) RETURNS void
LANGUAGE plpgsql STRICT AS $$
BEGIN
    RAISE EXCEPTION USING ERRCODE = ledger_private.sqlstate_of(problem ->> 'error'),
                          MESSAGE = problem ->> 'message',
                          DETAIL = (problem - 'message')::text;
END $$;

CREATE OR REPLACE FUNCTION ledger_private.refuse(error text, message text, facts jsonb = '{}') RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM ledger_private.raise_problem(ledger_private.problem(error, message, facts));
END $$;

-- A caller's text, fit for a message or a log line: short, in quotes, control characters escaped.
CREATE OR REPLACE FUNCTION ledger_private.quoted(value text) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT coalesce(to_json(CASE WHEN length(value) > 260 THEN left(value, 260) || '...' ELSE value END)::text, 'null')
$$;

CREATE OR REPLACE FUNCTION ledger_private.invalid(field text, complaint text, error text = 'invalid_argument')
RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN ledger_private.problem(error, field || ' ' || complaint, jsonb_build_object('field', field));
END $$;

-- Refuses an argument unless the condition is true. NULL is not true.
CREATE OR REPLACE FUNCTION ledger_private.require(condition boolean, field text, complaint text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF condition IS NOT TRUE THEN
        PERFORM ledger_private.raise_problem(ledger_private.invalid(field, complaint));
    END IF;
END $$;

CREATE OR REPLACE FUNCTION ledger_private.no_such_account(account text) RETURNS jsonb
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN ledger_private.problem('account_not_found', 'there is no account ' || ledger_private.quoted(account),
                                  jsonb_build_object('account', left(account, 260)));
END $$;
