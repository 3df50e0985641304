-- Most postings are a transfer that succeeds at its first attempt, and the direct path does just that in six statements.
-- It decides nothing: at the first thing out of the ordinary (a refusal, a used key, an expired hold) it steps back and
-- hands the request to post_all.

-- Takes back the direct path's update of a balance row. The entry was never written, so the chain still ends before it.
-- Does nothing for a side that was not updated, whose version is NULL.
CREATE OR REPLACE FUNCTION ledger_private.step_back(account_id bigint, version bigint, balance numeric) RETURNS void
LANGUAGE plpgsql STRICT AS $$
#variable_conflict use_variable
DECLARE
    head ledger_private.entries;
BEGIN
    SELECT * INTO head FROM ledger_private.entries e WHERE e.account_id = account_id AND e.version = version - 1;
    head.version := version - 1;
    head.balance_after := balance;
    PERFORM ledger_private.set_head(account_id, head);
END $$;

CREATE OR REPLACE FUNCTION ledger.transfer(
    key text, debit text, credit text, amount numeric,
    description text = NULL, reference text = NULL, effective_at timestamptz = NULL, metadata jsonb = NULL
) RETURNS ledger.receipt LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off AS $$
#variable_conflict use_variable
DECLARE
    -- Index 1 is the debit and 2 the credit. A version stays NULL for a side that waits.
    ids bigint[];
    hot boolean[];
    amounts numeric[];
    changes numeric[];
    versions bigint[];
    balances numeric[];
    hashes bytea[];
    currency text;
    side integer;
    sides integer[];
    advisory boolean;
    api_key ledger_private.api_keys;
    api_key_name text;
    state ledger_private.balances;
    new_id bigint;
    moment timestamptz;
    new_hash bytea;
    head record;
BEGIN
    <<direct>>
    BEGIN
        EXIT direct WHEN NOT (ledger_private.is_key(key) AND ledger_private.is_amount(amount) AND effective_at IS NULL);
        IF description IS NOT NULL OR reference IS NOT NULL OR metadata IS NOT NULL THEN
            EXIT direct WHEN ledger_private.notes_problem(description, reference, NULL, metadata) IS NOT NULL;
        END IF;
        IF ledger_private.has_api_key() THEN
            api_key := ledger_private.api_key();
            api_key_name := api_key.name;
            EXIT direct WHEN NOT ledger_private.in_branches(debit, api_key.debit_branches);
        END IF;
        amount := trunc(amount, 0);
        amounts := ARRAY[amount, -amount];

        SELECT ARRAY[d.id, c.id], ARRAY[d.hot, c.hot], ARRAY[amount * d.sign, -amount * c.sign], d.currency,
               CASE WHEN d.id < c.id THEN '{1, 2}'::integer[] ELSE '{2, 1}' END
        INTO ids, hot, changes, currency, sides
        FROM ledger_private.accounts d, ledger_private.accounts c
        WHERE d.name = debit AND c.name = credit AND d.currency = c.currency AND d.id <> c.id;
        EXIT direct WHEN NOT FOUND;

        advisory := ledger_private.may_take_advisory_locks(2);
        IF hot[1] OR hot[2] THEN
            FOREACH side IN ARRAY sides LOOP
                CONTINUE WHEN NOT hot[side];
                state := ledger_private.pass_gate(ids[side], advisory);
                EXIT direct WHEN state IS NULL
                    OR ledger_private.needs_lock(state.hot, changes[side] < 0, changes[side] > 0,
                                                 state.min_balance, state.max_balance)
                    OR ledger_private.refusal(changes[side], state.status, NULL, NULL, NULL, NULL, NULL) IS NOT NULL;
                sides := array_remove(sides, side);
            END LOOP;
        END IF;
        FOREACH side IN ARRAY sides LOOP
            -- An expression, since PERFORM would start the executor.
            advisory := advisory AND pg_advisory_xact_lock(ledger_private.account_lock(ids[side])) IS NOT NULL;
        END LOOP;

        IF ledger_private.is_distributed() THEN
            PERFORM ledger_private.take_balance_turn(ids[s]) FROM unnest(sides) AS s;
        END IF;

        new_id := nextval('ledger_private.journal_ids');
        moment := clock_timestamp();
        new_hash := ledger_private.journal_hash(
            ledger_private.stamp_bytes(new_id, moment, session_user, api_key_name),
            ledger_private.content_bytes('post', key, description, reference, NULL, metadata, NULL, NULL, NULL, NULL)
            || ledger_private.leg_bytes(debit, currency, amount) || ledger_private.leg_bytes(credit, currency, -amount));

        <<writing>>
        BEGIN
            FOREACH side IN ARRAY sides LOOP
                -- The id and the time are checked too: a caller with row locks alone may have gone ahead since.
                UPDATE ledger_private.balances b
                SET version = b.version + 1, balance = b.balance + changes[side], transaction_id = new_id, posted_at = moment,
                    hash = ledger_private.entry_hash(b.hash, new_hash, side, moment, b.version + 1, b.balance + changes[side])
                WHERE b.account_id = ids[side] AND NOT b.hot
                  AND b.transaction_id < new_id AND b.posted_at <= moment AND b.next_expiry > moment
                  AND ledger_private.refusal(changes[side], b.status, b.balance, b.held, b.incoming,
                                             b.min_balance, b.max_balance) IS NULL
                RETURNING b.version, b.balance, b.hash INTO head;
                EXIT writing WHEN NOT FOUND;
                versions[side] := head.version;
                balances[side] := head.balance;
                hashes[side] := head.hash;
            END LOOP;

            INSERT INTO ledger_private.journal
                (id, posted_at, entry_count, kind, key, actor, hash, api_key, description, reference, metadata)
            VALUES (new_id, moment, 2, 'post', key, session_user, new_hash, api_key_name, description, reference, metadata)
            ON CONFLICT ON CONSTRAINT journal_key_key DO NOTHING;
            EXIT writing WHEN NOT FOUND;

            INSERT INTO ledger_private.outbox VALUES (new_id);
            FOR side IN 1 .. 2 LOOP
                IF hot[side] THEN
                    INSERT INTO ledger_private.waiting_entries
                    VALUES (ids[side], new_id, moment, NULL, side, amounts[side], new_hash);
                    IF ledger_private.is_turn_to_chain(new_id, 1) THEN
                        PERFORM ledger_private.chain_if_crowded(ids[side]);
                    END IF;
                ELSE
                    INSERT INTO ledger_private.entries
                    VALUES (ids[side], versions[side], new_id, moment, NULL, side, amounts[side], balances[side], hashes[side]);
                END IF;
            END LOOP;
            RETURN (new_id, moment, false);
        END;
        FOREACH side IN ARRAY sides LOOP
            PERFORM ledger_private.step_back(ids[side], versions[side], balances[side] - changes[side]);
        END LOOP;
    END;

    RETURN ledger_private.post_one(
        ledger_private.transfer_posting(key, debit, credit, amount, description, reference, effective_at, metadata));
END $$;
COMMENT ON FUNCTION ledger.transfer IS 'Debits one account and credits another, in minor units of their one currency.';
GRANT EXECUTE ON FUNCTION ledger.transfer TO ledger_writer;
