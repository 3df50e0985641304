-- An entry without effective_at counts from when it was posted, and posted_at never falls as version rises. So a binary
-- search and balance_after give an account's balance as if no entry were dated; snapshots then move the dated ones to
-- where they belong. Every figure here is a net: debits less credits.

-- The last version posted at or before the moment, among those up to `highest`.
CREATE OR REPLACE FUNCTION ledger_private.version_at(account_id bigint, moment timestamptz, highest bigint) RETURNS bigint
LANGUAGE plpgsql STABLE AS $$
#variable_conflict use_variable
DECLARE
    lowest bigint := 0;
    -- The first probe settles every moment before the account's first posting, such as those of imported books.
    probe bigint := 1;
BEGIN
    WHILE lowest < highest LOOP
        IF (SELECT e.posted_at FROM ledger_private.entries e WHERE e.account_id = account_id AND e.version = probe) <= moment THEN
            lowest := probe;
        ELSE
            highest := probe - 1;
        END IF;
        probe := (lowest + highest + 1) / 2;
    END LOOP;
    RETURN lowest;
END $$;

-- The dated entries up to a version that are effective at or before the moment.
CREATE OR REPLACE FUNCTION ledger_private.dated_net(account_id bigint, moment timestamptz, through_version bigint)
RETURNS numeric LANGUAGE plpgsql STABLE AS $$
#variable_conflict use_variable
DECLARE
    smallest constant integer := (ledger_private.snapshot_spans())[1];
    covered bigint := 0;
    net numeric := 0;
BEGIN
    IF through_version >= smallest THEN
        covered := least(through_version - through_version % smallest,
                         coalesce((SELECT p.version FROM ledger_private.snapshot_progress p WHERE p.account_id = account_id), 0));
        SELECT coalesce(sum(day.total), 0) INTO net
        FROM ledger_private.spans_covering(covered) c
        CROSS JOIN LATERAL (
            SELECT s.totals[width_bucket(moment, s.moments)] AS total FROM ledger_private.snapshots s
            WHERE s.account_id = account_id AND s.last_version = c.last_version AND s.span = c.span AND s.starts_at <= moment
            ORDER BY s.starts_at DESC LIMIT 1) day;
    END IF;

    -- Far ahead of its snapshots, an account with few dated entries is read faster through their own index.
    -- OFFSET 0 keeps each sum on the index that it was written for.
    IF through_version - covered > 2 * smallest THEN
        PERFORM FROM ledger_private.entries e WHERE e.account_id = account_id AND e.effective_at <= moment
        OFFSET (through_version - covered) / 8 LIMIT 1;
        IF NOT FOUND THEN
            RETURN net + (
                SELECT coalesce(sum(dated.amount), 0)
                FROM (SELECT e.amount, e.version FROM ledger_private.entries e
                      WHERE e.account_id = account_id AND e.effective_at <= moment OFFSET 0) dated
                WHERE dated.version > covered AND dated.version <= through_version);
        END IF;
    END IF;
    RETURN net + (
        SELECT coalesce(sum(recent.amount), 0)
        FROM (SELECT e.amount, e.effective_at FROM ledger_private.entries e
              WHERE e.account_id = account_id AND e.version > covered AND e.version <= through_version OFFSET 0) recent
        WHERE recent.effective_at <= moment);
END $$;

-- One account's entries that are effective by one moment and were posted by another. Either may be infinite.
CREATE OR REPLACE FUNCTION ledger_private.net_at(account_id bigint, sign smallint, effective_at timestamptz, known_at timestamptz)
RETURNS numeric LANGUAGE plpgsql STABLE
-- Plans are cached while tables are small and used when they are large, so none may depend on size.
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off AS $$
#variable_conflict use_variable
DECLARE
    head record;
    known bigint;
    posted bigint;
    net numeric := 0;
BEGIN
    -- Together, since on Citus each statement has its own snapshot. All that follows reads up to this version only.
    SELECT b.version, b.posted_at, CASE WHEN b.hot THEN (
               SELECT coalesce(sum(w.amount), 0) FROM ledger_private.waiting_entries w
               WHERE w.account_id = account_id AND w.posted_at <= known_at
                 AND coalesce(w.effective_at, w.posted_at) <= effective_at) ELSE 0 END AS waiting
    INTO head FROM ledger_private.balances b WHERE b.account_id = account_id;
    known := CASE WHEN known_at >= head.posted_at THEN head.version
                  ELSE ledger_private.version_at(account_id, known_at, head.version) END;
    posted := CASE WHEN effective_at >= least(known_at, head.posted_at) THEN known
                   ELSE ledger_private.version_at(account_id, effective_at, known) END;
    IF posted > 0 THEN
        SELECT e.balance_after * sign INTO net FROM ledger_private.entries e
        WHERE e.account_id = account_id AND e.version = posted;
    END IF;

    -- Nothing needs moving when all that is known was posted by then, and no entry is dated later.
    PERFORM FROM ledger_private.entries e
    WHERE e.account_id = account_id AND e.effective_at > CASE WHEN posted = known THEN effective_at ELSE '-infinity' END
    ORDER BY e.effective_at LIMIT 1;
    IF FOUND THEN
        net := net + ledger_private.dated_net(account_id, effective_at, known)
               - CASE WHEN posted > 0 THEN ledger_private.dated_net(account_id, 'infinity', posted) ELSE 0 END;
    END IF;
    RETURN net + coalesce(head.waiting, 0);
END $$;

CREATE OR REPLACE FUNCTION ledger.balance_at(account text, effective_at timestamptz, known_at timestamptz = NULL)
RETURNS numeric LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    owner ledger_private.accounts;
BEGIN
    PERFORM ledger_private.require(effective_at IS NOT NULL, 'effective_at', 'is required');
    owner := ledger_private.find_account(account, 'read');
    RETURN owner.sign * ledger_private.net_at(owner.id, owner.sign, effective_at, coalesce(known_at, 'infinity'));
END $$;
COMMENT ON FUNCTION ledger.balance_at IS
    'The balance from entries effective at or before effective_at, counting only those posted at or before known_at.';
GRANT EXECUTE ON FUNCTION ledger.balance_at TO ledger_reader;
