-- Posts one request, or raises its problem.
CREATE OR REPLACE FUNCTION ledger_private.post_one(posting ledger_private.posting) RETURNS ledger.receipt
LANGUAGE plpgsql AS $$
DECLARE
    outcome ledger_private.outcome;
    earlier ledger_private.journal;
BEGIN
    PERFORM ledger_private.raise_problem(posting.problem);
    LOOP
        SELECT * INTO outcome FROM ledger_private.post_all(ARRAY[posting]);
        EXIT WHEN FOUND;
    END LOOP;
    -- Where the ledger works out the entries, a retry may have worked out others. The request decides.
    IF outcome.problem ->> 'error' = 'idempotency_conflict' AND posting.kind <> 'post' THEN
        earlier := ledger_private.replay(posting.key, posting.kind, posting.request, posting.description,
                                         posting.reference, posting.effective_at, posting.metadata);
        RETURN (earlier.id, earlier.posted_at, true);
    END IF;
    PERFORM ledger_private.raise_problem(outcome.problem);
    RETURN (outcome.id, outcome.posted_at, outcome.replayed);
END $$;

-- Posts entries that the ledger worked out for a call of this kind, which has checked its own arguments. The key is NULL
-- when the ledger acts by itself. Do no further bookkeeping if the receipt says replayed.
CREATE OR REPLACE FUNCTION ledger_private.post_legs(
    key text, kind text, legs ledger_private.leg[], request jsonb, subject text = NULL, detail jsonb = NULL,
    description text = NULL, reference text = NULL, effective_at timestamptz = NULL, metadata jsonb = NULL,
    reverses bigint = NULL, one_currency boolean = false
) RETURNS ledger.receipt LANGUAGE plpgsql AS $$
BEGIN
    RETURN ledger_private.post_one((key, kind, legs, one_currency, description, reference, effective_at, metadata,
                                    subject, reverses, request, detail, NULL)::ledger_private.posting);
END $$;

CREATE OR REPLACE FUNCTION ledger.post(
    key text, entries jsonb,
    description text = NULL, reference text = NULL, effective_at timestamptz = NULL, metadata jsonb = NULL
) RETURNS ledger.receipt LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN ledger_private.post_one(
        ledger_private.entries_posting(key, entries, description, reference, effective_at, metadata));
END $$;
COMMENT ON FUNCTION ledger.post IS
    'Posts up to 1,000 entries that balance in each currency: [{"account": "a", "debit": 100}, {"account": "b", "credit": 100}].';
GRANT EXECUTE ON FUNCTION ledger.post TO ledger_writer;
