-- Journal rows without entries, and the replay of any call whose entries the ledger works out itself.

-- The first answer may still be waiting for a synchronous standby when its retry finds the key. A transaction that wrote
-- nothing commits without that wait, so a replay writes one empty WAL record.
CREATE OR REPLACE FUNCTION ledger_private.await_durability() RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_logical_emit_message(true, 'tallystick', ''::text);
END $$;

CREATE OR REPLACE FUNCTION ledger_private.key_conflict(key text) RETURNS jsonb
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN ledger_private.problem('idempotency_conflict',
        format('key %s was used for a different request', ledger_private.quoted(key)), jsonb_build_object('key', key));
END $$;

-- The row that this very request wrote before, all NULL if the key is new, or idempotency_conflict.
-- Call it once the locks are held, so that a racing retry finds the first.
CREATE OR REPLACE FUNCTION ledger_private.replay(
    key text, kind text, request jsonb,
    description text = NULL, reference text = NULL, effective_at timestamptz = NULL, metadata jsonb = NULL
) RETURNS ledger_private.journal LANGUAGE plpgsql AS $$
DECLARE
    earlier ledger_private.journal;
BEGIN
    SELECT * INTO earlier FROM ledger_private.journal j WHERE j.key = replay.key;
    IF FOUND THEN
        IF (earlier.kind, earlier.request, earlier.description, earlier.reference, earlier.effective_at, earlier.metadata)
           IS DISTINCT FROM (kind, request, description, reference, effective_at, metadata) THEN
            PERFORM ledger_private.raise_problem(ledger_private.key_conflict(key));
        END IF;
        PERFORM ledger_private.await_durability();
    END IF;
    RETURN earlier;
END $$;

-- Appends a record, which is hashed and sealed like a transaction. Pass an id drawn from journal_ids when the subject
-- is named after it. If a racing call took the key, the answer is that call's, with replayed set: record before any
-- other write, and stop there.
CREATE OR REPLACE FUNCTION ledger_private.record(
    kind text, subject text, detail jsonb, description text = NULL, key text = NULL, request jsonb = NULL,
    reference text = NULL, metadata jsonb = NULL, id bigint = NULL
) RETURNS ledger.receipt LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    api_key constant text := (ledger_private.api_key()).name;
    new_id constant bigint := coalesce(id, nextval('ledger_private.journal_ids'));
    posted_at constant timestamptz := clock_timestamp();
    actor constant text := session_user;
    hash constant bytea := ledger_private.journal_hash(
        ledger_private.stamp_bytes(new_id, posted_at, actor, api_key),
        ledger_private.content_bytes(kind, key, description, reference, NULL, metadata, subject, NULL, request, detail));
    earlier ledger_private.journal;
BEGIN
    INSERT INTO ledger_private.journal
        (id, posted_at, entry_count, kind, key, actor, hash, api_key, subject, description, reference, metadata, request, detail)
    VALUES (new_id, posted_at, 0, kind, key, actor, hash, api_key, subject, description, reference, metadata, request, detail)
    ON CONFLICT ON CONSTRAINT journal_key_key DO NOTHING;
    IF NOT FOUND THEN
        earlier := ledger_private.replay(key, kind, request, description, reference, NULL, metadata);
        RETURN (earlier.id, earlier.posted_at, true);
    END IF;
    INSERT INTO ledger_private.outbox VALUES (new_id);
    RETURN (new_id, posted_at, false);
END $$;
