-- What holds, escrows and payments share. Each change is a record whose detail is the subject's whole state after it.
-- A call answers from that detail, so a replay gives the first answer however the subject has moved on.

CREATE OR REPLACE FUNCTION ledger_private.no_such_subject(noun text, id bigint) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT ledger_private.problem('not_found', concat('there is no ', noun, ' ', id), jsonb_build_object(noun || '_id', id))
$$;

-- Checks the arguments that every change takes.
CREATE OR REPLACE FUNCTION ledger_private.require_change(key text, noun text, id bigint, reason text = NULL) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM ledger_private.raise_problem(ledger_private.key_problem(key));
    PERFORM ledger_private.require(id IS NOT NULL, noun || '_id', 'is required');
    IF reason IS NOT NULL THEN
        PERFORM ledger_private.require_reason(reason);
    END IF;
END $$;

-- An API key changes a subject by its right to debit the controlling account. One that may not even read a party is
-- told nothing, not even that the subject exists. A NULL controller stands for a subject that does not.
CREATE OR REPLACE FUNCTION ledger_private.require_control(noun text, id bigint, controller text, parties text[])
RETURNS void LANGUAGE plpgsql STABLE AS $$
DECLARE
    api_key constant ledger_private.api_keys := ledger_private.api_key();
BEGIN
    IF controller IS NOT NULL AND ledger_private.in_branches(controller, api_key.debit_branches) THEN
        RETURN;
    END IF;
    PERFORM ledger_private.raise_problem(CASE
        WHEN controller IS NOT NULL
             AND EXISTS (SELECT FROM unnest(parties) party WHERE ledger_private.in_branches(party, api_key.read_branches))
        THEN ledger_private.branch_problem(controller, api_key.debit_branches, 'debit')
        ELSE ledger_private.no_such_subject(noun, id) END);
END $$;

-- The one currency of these accounts. NULL names are passed over.
CREATE OR REPLACE FUNCTION ledger_private.common_currency(VARIADIC names text[]) RETURNS text
LANGUAGE plpgsql STABLE AS $$
DECLARE
    currencies constant text[] := ARRAY(
        SELECT (ledger_private.find_account(name)).currency FROM unnest(array_remove(names, NULL)) name);
BEGIN
    IF currencies[1] <> ANY (currencies) THEN
        PERFORM ledger_private.raise_problem(ledger_private.balance_problem(currencies, NULL, true));
    END IF;
    RETURN currencies[1];
END $$;

CREATE OR REPLACE FUNCTION ledger_private.balance_row(name text) RETURNS ledger_private.balances
LANGUAGE plpgsql STABLE AS $$
DECLARE
    account constant ledger_private.accounts := ledger_private.find_account(name);
    state ledger_private.balances;
BEGIN
    SELECT * INTO state FROM ledger_private.balances b WHERE b.account_id = account.id;
    RETURN state;
END $$;

CREATE OR REPLACE FUNCTION ledger_private.nonzero_legs(VARIADIC legs ledger_private.leg[]) RETURNS ledger_private.leg[]
LANGUAGE sql IMMUTABLE AS $$
    SELECT ARRAY(SELECT l FROM unnest(legs) l WHERE l.amount <> 0)
$$;

-- Opens one of the ledger's default accounts on first use. An account of that name is taken as it is.
CREATE OR REPLACE FUNCTION ledger_private.provide_account(name text, currency text, kind text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM ledger_private.accounts a WHERE a.name = provide_account.name) THEN
        PERFORM ledger_private.open_account(name, currency, kind, 0);
    END IF;
END $$;

-- The answer that this request got before, or NULL. The kind of a change depends on the state it met, so the request
-- names its call instead. The subject is locked, which keeps the same request from arriving meanwhile.
CREATE OR REPLACE FUNCTION ledger_private.replay_change(key text, request jsonb, reason text) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    kind constant text := (SELECT j.kind FROM ledger_private.journal j WHERE j.key = replay_change.key);
BEGIN
    RETURN (ledger_private.replay(key, kind, request, reason)).detail || '{"replayed": true}';
END $$;

-- Records a change to a locked subject, and returns the answer.
CREATE OR REPLACE FUNCTION ledger_private.record_change(kind text, state jsonb, key text, request jsonb, reason text)
RETURNS jsonb LANGUAGE plpgsql AS $$
BEGIN
    PERFORM ledger_private.record(kind, split_part(kind, '.', 1) || ':' || (state ->> 'id'), state, reason, key, request);
    DELETE FROM ledger_private.sweep_failures f WHERE f.id = (state ->> 'id')::bigint;
    RETURN state || '{"replayed": false}';
END $$;

-- Records a subject's beginning, or finds that this request made one before; the answer's replayed says which. The
-- accounts may all be hot and unlocked, so it is the key that settles a race.
CREATE OR REPLACE FUNCTION ledger_private.record_beginning(
    kind text, state jsonb, key text, request jsonb, description text, reference text, metadata jsonb
) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    new_id constant bigint := nextval('ledger_private.journal_ids');
    detail constant jsonb := state || jsonb_build_object('id', new_id);
    receipt constant ledger.receipt := ledger_private.record(
        kind, split_part(kind, '.', 1) || ':' || new_id, detail, description, key, request, reference, metadata, new_id);
BEGIN
    IF receipt.replayed THEN
        RETURN (SELECT j.detail || '{"replayed": true}' FROM ledger_private.journal j WHERE j.id = receipt.id);
    END IF;
    RETURN detail || '{"replayed": false}';
END $$;

-- Posts for a subject, under the description, reference and metadata that it began with. Returns the transaction's id.
CREATE OR REPLACE FUNCTION ledger_private.post_for(
    id bigint, kind text, legs ledger_private.leg[], effective_at timestamptz = NULL
) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    origin ledger_private.journal;
BEGIN
    SELECT * INTO origin FROM ledger_private.journal j WHERE j.id = post_for.id;
    RETURN (ledger_private.post_legs(NULL, kind, legs, NULL, origin.subject, NULL, origin.description, origin.reference,
                                     effective_at, origin.metadata, one_currency => true)).id;
END $$;

-- The pause before trying again: it doubles with each attempt, up to an hour.
CREATE OR REPLACE FUNCTION ledger_private.doubling_pause(first_pause interval, attempts integer) RETURNS interval
LANGUAGE sql IMMUTABLE AS $$
    SELECT least(first_pause * (1 << least(greatest(attempts - 1, 0), 12)), interval '1 hour')
$$;
