-- The part of posting that needs no lock, done before any is taken: finding accounts, checking that entries balance,
-- and building the bytes to hash. Results are flat arrays, which PL/pgSQL indexes in constant time.

-- One element per entry, in order, and one claim per account, by id. An entry's slot is the place of its account's claim;
-- its net is the whole transaction's effect on that account.
CREATE OR REPLACE FUNCTION ledger_private.resolve_legs(
    postings ledger_private.posting[],
    OUT account_ids bigint[], OUT currencies text[], OUT amounts numeric[], OUT changes numeric[], OUT nets numeric[],
    OUT slots integer[], OUT conditional boolean[], OUT claims ledger_private.claim[]
) LANGUAGE plpgsql STABLE AS $$
BEGIN
    WITH leg AS MATERIALIZED (
        SELECT p.ordinality AS item, l.ordinality AS ordinal, a.id, a.currency, a.hot, l.amount, l.amount * a.sign AS change,
               num_nonnulls(l.if_version, l.at_least, l.at_most) > 0 AS has_condition,
               sum(l.amount * a.sign) OVER (PARTITION BY a.id, p.ordinality) AS net,
               dense_rank() OVER (ORDER BY a.id)::integer AS slot
        FROM unnest(postings) WITH ORDINALITY p
        CROSS JOIN unnest(p.legs) WITH ORDINALITY l
        LEFT JOIN ledger_private.accounts a ON a.name = l.account
        WHERE p.problem IS NULL)
    SELECT array_agg(id), array_agg(currency), array_agg(amount), array_agg(change), array_agg(net), array_agg(slot),
           array_agg(has_condition),
           ARRAY(SELECT (id, bool_or(hot), bool_or(net < 0), bool_or(net > 0), bool_or(has_condition))::ledger_private.claim
                 FROM leg WHERE id IS NOT NULL GROUP BY id ORDER BY id)
    INTO account_ids, currencies, amounts, changes, nets, slots, conditional, claims
    FROM (SELECT * FROM leg ORDER BY item, ordinal) in_order;
END $$;

-- Explains why entries that span currencies or do not sum to zero cannot be posted; NULL if each currency balances.
CREATE OR REPLACE FUNCTION ledger_private.balance_problem(currencies text[], amounts numeric[], one_currency boolean)
RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
DECLARE
    other constant text := (array_remove(currencies, currencies[1]))[1];
BEGIN
    IF one_currency AND other IS NOT NULL THEN
        RETURN ledger_private.problem('currency_mismatch', format('the accounts are in %s and %s', currencies[1], other),
                                      jsonb_build_object('currencies', ARRAY[currencies[1], other]));
    END IF;
    RETURN (
        SELECT ledger_private.problem('unbalanced', format('%s debits are %s and credits are %s', currency, debits, credits),
                                      jsonb_build_object('currency', currency, 'debits', debits, 'credits', credits))
        FROM (SELECT currency, sum(greatest(amount, 0)) AS debits, -sum(least(amount, 0)) AS credits
              FROM unnest(currencies, amounts) AS leg (currency, amount) GROUP BY currency) total
        WHERE debits <> credits ORDER BY currency COLLATE "C" LIMIT 1);
END $$;

-- An API key needs the debit right for what it debits, and the read right for an account it puts a condition on.
-- It needs none for the house accounts that the ledger itself put in an exchange, and named in its detail.
CREATE OR REPLACE FUNCTION ledger_private.legs_branch_problem(
    legs ledger_private.leg[], api_key ledger_private.api_keys, detail jsonb = NULL
) RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
DECLARE
    leg ledger_private.leg;
    problem jsonb;
BEGIN
    FOREACH leg IN ARRAY legs LOOP
        problem := coalesce(
            CASE WHEN leg.amount > 0 AND (detail -> 'house_accounts' ? leg.account) IS NOT TRUE
                 THEN ledger_private.branch_problem(leg.account, api_key.debit_branches, 'debit') END,
            CASE WHEN num_nonnulls(leg.if_version, leg.at_least, leg.at_most) > 0
                 THEN ledger_private.branch_problem(leg.account, api_key.read_branches, 'read') END);
        EXIT WHEN problem IS NOT NULL;
    END LOOP;
    RETURN problem;
END $$;

-- One element per posting. last_legs is the place of its last entry in the arrays of resolve_legs. A body is NULL for a
-- request that is refused whatever its key: malformed, or outside the API key's branches.
CREATE OR REPLACE FUNCTION ledger_private.prepare_postings(
    postings ledger_private.posting[], currencies text[], amounts numeric[], api_key ledger_private.api_keys,
    OUT keys text[], OUT effective_ats timestamptz[], OUT last_legs integer[], OUT bodies bytea[], OUT problems jsonb[]
) LANGUAGE plpgsql STABLE AS $$
DECLARE
    limited constant boolean := api_key.debit_branches IS NOT NULL OR api_key.read_branches IS NOT NULL;
    posting ledger_private.posting;
    leg ledger_private.leg;
    item integer := 0;
    place integer := 0;
    first_leg integer;
    body bytea;
    problem jsonb;
    total numeric;
    mixed boolean;
BEGIN
    FOREACH posting IN ARRAY postings LOOP
        item := item + 1;
        problem := posting.problem;
        body := NULL;
        IF problem IS NULL THEN
            first_leg := place + 1;
            total := 0;
            mixed := false;
            body := ledger_private.content_bytes(posting.kind, posting.key, posting.description, posting.reference,
                posting.effective_at, posting.metadata, posting.subject, posting.reverses, posting.request, posting.detail);
            FOREACH leg IN ARRAY posting.legs LOOP
                place := place + 1;
                IF currencies[place] IS NULL THEN
                    problem := coalesce(problem, ledger_private.no_such_account(leg.account));
                END IF;
                total := total + leg.amount;
                mixed := mixed OR currencies[place] <> currencies[first_leg];
                body := body || ledger_private.leg_bytes(leg.account, currencies[place], leg.amount);
            END LOOP;
            IF problem IS NULL AND (mixed OR total <> 0) THEN
                problem := ledger_private.balance_problem(currencies[first_leg:place], amounts[first_leg:place],
                                                          posting.one_currency);
            END IF;
            IF limited AND ledger_private.legs_branch_problem(posting.legs, api_key, posting.detail) IS NOT NULL THEN
                problem := ledger_private.legs_branch_problem(posting.legs, api_key, posting.detail);
                body := NULL;
            END IF;
        END IF;
        keys[item] := posting.key;
        effective_ats[item] := posting.effective_at;
        last_legs[item] := place;
        bodies[item] := body;
        problems[item] := problem;
    END LOOP;
END $$;
