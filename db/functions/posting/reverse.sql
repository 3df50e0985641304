-- What can still be reversed of a transaction, as the entries that would do it: one for each account and side.
CREATE OR REPLACE FUNCTION ledger_private.reversible_legs(transaction_id bigint) RETURNS ledger_private.leg[]
LANGUAGE plpgsql STABLE
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET enable_bitmapscan = off
SET enable_hashjoin = off SET enable_mergejoin = off SET jit = off AS $$
#variable_conflict use_variable
DECLARE
    ids constant bigint[] := transaction_id || ARRAY(
        SELECT j.id FROM ledger_private.journal j WHERE j.subject = 'transaction:' || transaction_id AND j.reverses = transaction_id);
BEGIN
    RETURN ARRAY(
        SELECT ledger_private.leg(a.name, -sum(e.amount))
        FROM ledger_private.stored_entries_of(ids) e
        CROSS JOIN LATERAL (SELECT t.name FROM ledger_private.accounts t WHERE t.id = e.account_id OFFSET 0) a
        -- A debit of the original goes with the credits that undid it, and a credit with the debits.
        GROUP BY a.name, (e.amount > 0) = (e.transaction_id = transaction_id)
        HAVING sum(e.amount) <> 0
        ORDER BY min(e.ordinal) FILTER (WHERE e.transaction_id = transaction_id));
END $$;

CREATE OR REPLACE FUNCTION ledger_private.refuse_over_reversal(
    transaction_id bigint, asked ledger_private.leg[], remaining ledger_private.leg[]
) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    excess record;
BEGIN
    IF remaining = '{}' THEN
        PERFORM ledger_private.refuse('over_reversal', format('transaction %s is already reversed in full', transaction_id),
                                      jsonb_build_object('transaction_id', transaction_id, 'remaining', 0));
    END IF;
    SELECT l.account, CASE WHEN l.amount > 0 THEN 'debit' ELSE 'credit' END AS side,
           abs(sum(l.amount)) AS amount, coalesce(abs(r.amount), 0) AS remaining
    INTO excess
    FROM unnest(asked) l LEFT JOIN unnest(remaining) r ON r.account = l.account AND sign(r.amount) = sign(l.amount)
    GROUP BY 1, 2, r.amount HAVING abs(sum(l.amount)) > coalesce(abs(r.amount), 0) ORDER BY 1, 2 LIMIT 1;
    IF FOUND THEN
        PERFORM ledger_private.refuse('over_reversal',
            format('a %s of %s to %s is more than the %s left to reverse of transaction %s',
                   excess.side, excess.amount, ledger_private.quoted(excess.account), excess.remaining, transaction_id),
            to_jsonb(excess) || jsonb_build_object('transaction_id', transaction_id));
    END IF;
END $$;

-- The entries that reverse `amount` of a transaction, given what is left of it.
CREATE OR REPLACE FUNCTION ledger_private.partial_reversal(
    original ledger_private.journal, amount numeric, remaining ledger_private.leg[]
) RETURNS ledger_private.leg[] LANGUAGE plpgsql AS $$
BEGIN
    -- Of an exchange, amount is in the debit currency. Its fee stays.
    IF original.kind = 'exchange' THEN
        RETURN ledger_private.exchange_legs(original.request, original.detail, -amount,
                                            -(ledger_private.exchange_share(original.detail, amount, remaining)).converted, 0);
    END IF;
    PERFORM ledger_private.require(original.entry_count = 2, 'amount',
                                   'reverses part of a two-entry transaction or an exchange only; give entries instead');
    RETURN ARRAY(SELECT ledger_private.leg(r.account, sign(r.amount) * partial_reversal.amount) FROM unnest(remaining) r);
END $$;

CREATE OR REPLACE FUNCTION ledger.reverse(
    key text, transaction_id bigint, amount numeric = NULL, entries jsonb = NULL,
    description text = NULL, reference text = NULL, effective_at timestamptz = NULL, metadata jsonb = NULL
) RETURNS ledger.receipt LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    subject constant text := 'transaction:' || transaction_id;
    parsed constant record := ledger_private.parse_entries(entries);
    request jsonb;
    original ledger_private.journal;
    earlier ledger_private.journal;
    remaining ledger_private.leg[];
    legs ledger_private.leg[];
BEGIN
    PERFORM ledger_private.raise_problem(ledger_private.key_problem(key));
    PERFORM ledger_private.require(transaction_id IS NOT NULL, 'transaction_id', 'is required');
    PERFORM ledger_private.require(amount IS NULL OR entries IS NULL, 'amount', 'cannot be given together with entries');
    PERFORM ledger_private.raise_problem(coalesce(
        CASE WHEN amount IS NOT NULL THEN ledger_private.amount_problem(amount) WHEN entries IS NOT NULL THEN parsed.problem END,
        ledger_private.notes_problem(description, reference, effective_at, metadata)));
    request := jsonb_strip_nulls(jsonb_build_object(
        'transaction_id', transaction_id, 'amount', trunc(amount), 'entries', to_jsonb(parsed.legs)));

    SELECT * INTO original FROM ledger_private.journal j
    WHERE j.id = transaction_id AND EXISTS (SELECT FROM ledger.transactions t WHERE t.id = reverse.transaction_id);
    IF FOUND THEN
        PERFORM ledger_private.lock_legs(ledger_private.reversible_legs(transaction_id), effective_at,
                                         reads => parsed.conditions IS NOT NULL);
        PERFORM ledger_private.take_turn(subject);
    END IF;

    earlier := ledger_private.replay(key, 'reverse', request, description, reference, effective_at, metadata);
    IF earlier.id IS NOT NULL THEN
        RETURN (earlier.id, earlier.posted_at, true);
    ELSIF original.id IS NULL THEN
        PERFORM ledger_private.raise_problem(ledger_private.no_such_transaction(transaction_id));
    ELSIF split_part(original.subject, ':', 1) IN ('escrow', 'payment') THEN
        -- Their state would no longer match their money.
        PERFORM ledger_private.refuse('invalid_state',
            format('transaction %s belongs to %s, and is undone through it', transaction_id, replace(original.subject, ':', ' ')),
            jsonb_build_object('transaction_id', transaction_id, 'subject', original.subject));
    END IF;

    remaining := ledger_private.reversible_legs(transaction_id);
    legs := CASE WHEN amount IS NOT NULL THEN ledger_private.partial_reversal(original, amount, remaining)
                 ELSE coalesce(parsed.legs, remaining) END;
    PERFORM ledger_private.refuse_over_reversal(transaction_id, legs, remaining);
    RETURN ledger_private.post_legs(key, 'reverse', legs, request, subject,
        CASE WHEN original.kind = 'exchange' THEN ledger_private.exchange_reversal_detail(original, legs, remaining) END,
        description, reference, effective_at, metadata, reverses => transaction_id);
END $$;
COMMENT ON FUNCTION ledger.reverse IS
    'Offsets a transaction: all that is left of it, an amount of it, or the given entries (with sides opposite to the original).';
GRANT EXECUTE ON FUNCTION ledger.reverse TO ledger_writer;
