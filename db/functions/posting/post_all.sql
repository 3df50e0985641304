-- Posts any number of requests in order, each seeing those before it: prepare, lock every account once, decide in
-- arrays, then write each table with one statement. All postings come through here but the plain transfers that
-- ledger.transfer can finish directly.
--
-- Raises unique_violation if another transaction took one of the keys meanwhile and some were written; the caller rolls
-- back and calls again. If none was written it returns no rows, and the caller need only call again.
CREATE OR REPLACE FUNCTION ledger_private.post_all(postings ledger_private.posting[]) RETURNS SETOF ledger_private.outcome
LANGUAGE plpgsql
-- Plans are cached while tables are small and used when they are large, so none may depend on size.
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET enable_bitmapscan = off
SET enable_hashjoin = off SET enable_mergejoin = off SET jit = off AS $$
DECLARE
    item_count constant integer := cardinality(postings);
    api_key constant ledger_private.api_keys := ledger_private.api_key();
    actor constant text := session_user;
    closed_before timestamptz;
    claims ledger_private.claim[];
    unlocked bigint[];
    -- By entry.
    account_ids bigint[]; currencies text[]; amounts numeric[]; changes numeric[]; nets numeric[]; slots integer[];
    conditional boolean[];
    -- By posting. Postings with one key share the place of the first in the earlier_ arrays.
    keys text[]; effective_ats timestamptz[]; last_legs integer[]; bodies bytea[]; problems jsonb[]; key_places integer[];
    earlier_ids bigint[]; earlier_times timestamptz[]; earlier_stamps bytea[]; earlier_hashes bytea[];
    ids bigint[] := array_fill(NULL::bigint, ARRAY[item_count]);
    replayed_times timestamptz[] := array_fill(NULL::timestamptz, ARRAY[item_count]);
    new_hashes bytea[] := array_fill(NULL::bytea, ARRAY[item_count]);
    -- By account.
    slot_ids bigint[]; locked boolean[]; statuses text[]; balances numeric[]; helds numeric[]; incomings numeric[];
    minimums numeric[]; maximums numeric[]; versions bigint[]; heads bytea[]; last_ids bigint[];
    -- What to write.
    new_ids bigint[] := '{}'::bigint[];
    entries ledger_private.entries[] := '{}'::ledger_private.entries[];
    waiting ledger_private.waiting_entries[] := '{}'::ledger_private.waiting_entries[];

    latest timestamptz;
    moment timestamptz;
    first_leg integer;
    key_place integer;
    slot integer;
    problem jsonb;
    new_id bigint;
    stamp bytea;
    new_hash bytea;
    written integer;
BEGIN
    SELECT * INTO account_ids, currencies, amounts, changes, nets, slots, conditional, claims
    FROM ledger_private.resolve_legs(postings);
    SELECT * INTO keys, effective_ats, last_legs, bodies, problems
    FROM ledger_private.prepare_postings(postings, currencies, amounts, api_key);
    key_places := CASE WHEN item_count = 1 THEN ARRAY[1] ELSE ARRAY(
        SELECT coalesce(min(k.item) FILTER (WHERE k.key IS NOT NULL) OVER (PARTITION BY k.key COLLATE "C"), k.item)::integer
        FROM unnest(keys) WITH ORDINALITY k (key, item) ORDER BY k.item) END;

    IF cardinality(array_remove(effective_ats, NULL)) > 0 THEN
        closed_before := ledger_private.pass_period_gate();
    END IF;
    unlocked := ledger_private.lock_claims(claims);

    SELECT array_agg(b.account_id), array_agg(b.account_id <> ALL (unlocked)), array_agg(b.status), array_agg(b.balance),
           array_agg(b.held), array_agg(b.incoming), array_agg(b.min_balance), array_agg(b.max_balance),
           array_agg(b.version), array_agg(b.hash), array_agg(NULL::bigint), max(b.posted_at)
    INTO slot_ids, locked, statuses, balances, helds, incomings, minimums, maximums, versions, heads, last_ids, latest
    FROM (SELECT * FROM ledger_private.stored_balances_of(account_ids) s ORDER BY s.account_id) b;
    IF coalesce(cardinality(slot_ids), 0) <> cardinality(claims) THEN
        PERFORM ledger_private.refuse('invalid_state', 'an account has lost its stored balance; run ledger.verify()');
    END IF;

    -- Only now, under the locks: a retry that raced its first attempt must find it, not an emptied account.
    SELECT array_agg(j.id), array_agg(j.posted_at), array_agg(j.hash),
           array_agg(CASE WHEN j.id IS NOT NULL THEN ledger_private.stamp_bytes(j.id, j.posted_at, j.actor, j.api_key) END)
    INTO earlier_ids, earlier_times, earlier_hashes, earlier_stamps
    FROM (SELECT e.id, e.posted_at, e.hash, e.actor, e.api_key
          FROM unnest(keys) WITH ORDINALITY k (key, item) LEFT JOIN ledger_private.journal e ON e.key = k.key
          ORDER BY k.item) j;

    FOR item IN 1 .. item_count LOOP
        CONTINUE WHEN bodies[item] IS NULL;
        key_place := key_places[item];
        IF earlier_ids[key_place] IS NOT NULL THEN
            -- The same request is the one that would have given the same hash.
            IF ledger_private.journal_hash(earlier_stamps[key_place], bodies[item]) = earlier_hashes[key_place] THEN
                ids[item] := earlier_ids[key_place];
                replayed_times[item] := earlier_times[key_place];
            ELSE
                problems[item] := ledger_private.key_conflict(keys[item]);
            END IF;
            CONTINUE;
        END IF;

        first_leg := coalesce(last_legs[item - 1], 0) + 1;
        problem := coalesce(problems[item], ledger_private.period_problem(effective_ats[item], closed_before));
        IF problem IS NULL THEN
            FOR leg IN first_leg .. last_legs[item] LOOP
                slot := slots[leg];
                IF conditional[leg] OR ledger_private.refusal(nets[leg], statuses[slot], balances[slot], helds[slot],
                                                              incomings[slot], minimums[slot], maximums[slot]) IS NOT NULL THEN
                    problem := ledger_private.graver(
                        ledger_private.graver(problem, ledger_private.condition_problem(
                            (postings[item]).legs[leg - first_leg + 1], versions[slot], balances[slot] + nets[leg])),
                        ledger_private.refusal_problem((postings[item]).legs[leg - first_leg + 1].account, nets[leg],
                            statuses[slot], balances[slot], helds[slot], incomings[slot], minimums[slot], maximums[slot]));
                END IF;
            END LOOP;
        END IF;
        IF problem IS NOT NULL THEN
            problems[item] := problem;
            CONTINUE;
        END IF;

        -- The id is drawn before the clock is read: a period close finds postings in flight by their lock on the sequence.
        new_id := nextval('ledger_private.journal_ids');
        moment := coalesce(moment, greatest(clock_timestamp(), latest));
        stamp := ledger_private.stamp_bytes(new_id, moment, actor, api_key.name);
        new_hash := ledger_private.journal_hash(stamp, bodies[item]);
        ids[item] := new_id;
        new_hashes[item] := new_hash;
        new_ids := array_append(new_ids, new_id);
        earlier_ids[key_place] := new_id;
        earlier_times[key_place] := moment;
        earlier_stamps[key_place] := stamp;
        earlier_hashes[key_place] := new_hash;

        FOR leg IN first_leg .. last_legs[item] LOOP
            slot := slots[leg];
            IF locked[slot] THEN
                versions[slot] := versions[slot] + 1;
                balances[slot] := balances[slot] + changes[leg];
                heads[slot] := ledger_private.entry_hash(heads[slot], new_hash, leg - first_leg + 1, moment,
                                                         versions[slot], balances[slot]);
                last_ids[slot] := new_id;
                entries := array_append(entries, (slot_ids[slot], versions[slot], new_id, moment,
                    nullif(effective_ats[item], moment), leg - first_leg + 1, amounts[leg], balances[slot], heads[slot]
                )::ledger_private.entries);
            ELSE
                waiting := array_append(waiting, (slot_ids[slot], new_id, moment, effective_ats[item],
                                                  leg - first_leg + 1, amounts[leg], new_hash)::ledger_private.waiting_entries);
            END IF;
        END LOOP;
    END LOOP;

    IF new_ids <> '{}' THEN
        INSERT INTO ledger_private.journal (id, posted_at, effective_at, reverses, entry_count, kind, key, actor, hash,
                                            api_key, subject, description, reference, metadata, request, detail)
        SELECT p.new_id, moment, p.effective_at, p.reverses, cardinality(p.legs), p.kind, p.key, actor, p.new_hash,
               api_key.name, p.subject, p.description, p.reference, p.metadata, p.request, p.detail
        FROM unnest(ids, new_hashes, postings) AS p (new_id, new_hash) WHERE p.new_hash IS NOT NULL
        ON CONFLICT ON CONSTRAINT journal_key_key DO NOTHING;
        GET DIAGNOSTICS written = ROW_COUNT;
        IF written = 0 THEN
            RETURN;
        ELSIF written < cardinality(new_ids) THEN
            RAISE unique_violation USING CONSTRAINT = 'journal_key_key';
        END IF;

        INSERT INTO ledger_private.outbox SELECT unnest(new_ids);
        IF entries <> '{}' THEN
            INSERT INTO ledger_private.entries SELECT * FROM unnest(entries);
            IF ledger_private.is_distributed() THEN
                -- Citus runs one update of several shards at a time, whichever rows they touch.
                PERFORM ledger_private.set_head(s.id, (s.id, s.version, s.last_id, moment, NULL, NULL, NULL, s.balance, s.hash))
                FROM unnest(slot_ids, versions, balances, heads, last_ids) AS s (id, version, balance, hash, last_id)
                WHERE s.last_id IS NOT NULL;
            ELSE
                UPDATE ledger_private.balances b
                SET version = s.version, balance = s.balance, hash = s.hash, transaction_id = s.last_id, posted_at = moment
                FROM unnest(slot_ids, versions, balances, heads, last_ids) AS s (id, version, balance, hash, last_id)
                WHERE b.account_id = s.id AND s.last_id IS NOT NULL;
            END IF;
        END IF;
        IF waiting <> '{}' THEN
            INSERT INTO ledger_private.waiting_entries SELECT * FROM unnest(waiting);
            PERFORM ledger_private.chain_if_crowded(w.account_id) FROM unnest(waiting) w
            GROUP BY w.account_id HAVING ledger_private.is_turn_to_chain(max(w.transaction_id), count(*)::integer);
        END IF;
    ELSIF cardinality(array_remove(ids, NULL)) > 0 THEN
        PERFORM ledger_private.await_durability();
    END IF;

    RETURN QUERY
    SELECT o.item::integer, o.id, CASE WHEN o.id IS NOT NULL THEN coalesce(o.replayed_time, moment) END,
           o.replayed_time IS NOT NULL, o.problem
    FROM unnest(ids, replayed_times, problems) WITH ORDINALITY AS o (id, replayed_time, problem, item);
END $$;
