-- Holds, escrows and payments against the journal, their transactions and their reservations. The totals in balances are
-- held to the reservations by verify_reserved_totals.

-- The ids of the subjects of this kind that have a journal row after this one.
CREATE OR REPLACE FUNCTION ledger_private.subjects_since(noun text, after_id bigint) RETURNS TABLE (id bigint, subject text)
LANGUAGE sql STABLE AS $$
    SELECT DISTINCT split_part(j.subject, ':', 2)::bigint, j.subject FROM ledger_private.journal j
    WHERE j.id > after_id AND j.subject > noun || ':' AND j.subject < noun || ';' AND j.subject ~ ':[0-9]{1,18}$'
$$;

-- Each row says what its latest record says, and each subject in the journal has its row. Rows that can still move money
-- are checked however old they are.
CREATE OR REPLACE FUNCTION ledger_private.verify_subject_states(after_id bigint) RETURNS SETOF ledger.finding
LANGUAGE sql STABLE AS $$
    WITH touched AS MATERIALIZED (
        SELECT s.id, s.subject FROM unnest('{hold, escrow, payment}'::text[]) noun, ledger_private.subjects_since(noun, after_id) s),
    stored (subject, account, state) AS (
        SELECT 'hold:' || h.id, h.debit, ledger_private.hold_state(h) FROM ledger_private.holds h
        WHERE after_id = 0 OR h.status = 'open' OR h.id IN (SELECT t.id FROM touched t)
        UNION ALL
        SELECT 'escrow:' || e.id, e.seller, ledger_private.escrow_state(e) FROM ledger_private.escrows e
        WHERE after_id = 0 OR e.status IN ('open', 'disputed') OR e.id IN (SELECT t.id FROM touched t)
        UNION ALL
        SELECT 'payment:' || p.id, p.account, ledger_private.payment_state(p) FROM ledger_private.payments p
        WHERE after_id = 0 OR ledger_private.is_pending(p) OR p.id IN (SELECT t.id FROM touched t))
    SELECT split_part(coalesce(s.subject, t.subject), ':', 1) || '_state', s.account, NULL::bigint,
           replace(coalesce(s.subject, t.subject), ':', ' ') || CASE
               WHEN s.subject IS NULL THEN ' is in the journal but has lost its row'
               WHEN latest.id IS NULL THEN ' has no record in the journal'
               ELSE format(' differs from record %s in %s', latest.id, (
                   SELECT string_agg(f.key, ', ' ORDER BY f.key) FROM jsonb_each(s.state) f
                   WHERE f.value IS DISTINCT FROM latest.detail -> f.key)) END
    FROM stored s FULL JOIN touched t ON t.subject = s.subject COLLATE "C"
    LEFT JOIN LATERAL (
        SELECT j.id, j.detail FROM ledger_private.journal j WHERE j.subject = s.subject COLLATE "C" AND j.entry_count = 0
        ORDER BY j.id DESC LIMIT 1) latest ON true
    WHERE (latest.detail @> s.state) IS NOT TRUE
$$;

-- Each subject's transactions moved what its state says. A debit is positive.
CREATE OR REPLACE FUNCTION ledger_private.verify_subject_postings(after_id bigint) RETURNS SETOF ledger.finding
LANGUAGE sql STABLE AS $$
    WITH expected (subject, account, amount) AS MATERIALIZED (
        SELECT s.subject, h.debit, h.captured
        FROM ledger_private.subjects_since('hold', after_id) s JOIN ledger_private.holds h ON h.id = s.id
        UNION ALL
        SELECT s.subject, side.account, side.amount
        FROM ledger_private.subjects_since('escrow', after_id) s JOIN ledger_private.escrows e ON e.id = s.id
        CROSS JOIN LATERAL (VALUES (e.payer, e.amount - e.refunded), (e.seller, -e.released), (e.fee_account, -e.fee_taken),
                                   (e.pool, e.released + e.refunded + e.fee_taken - e.amount)) side (account, amount)
        UNION ALL
        SELECT s.subject, side.account,
               side.amount * CASE WHEN ledger_private.is_pending(p) OR p.status = 'failed' THEN 0
                                  WHEN p.direction = 'payout' THEN 1 ELSE -1 END
        FROM ledger_private.subjects_since('payment', after_id) s JOIN ledger_private.payments p ON p.id = s.id
        CROSS JOIN LATERAL (VALUES (p.account, p.amount - p.reversed + p.shortfall),
                                   (p.clearing, p.reversed - p.amount)) side (account, amount)),
    posted AS (
        SELECT j.subject, a.name AS account, sum(e.amount) AS amount
        FROM ledger_private.journal j
        JOIN ledger_private.stored_entries_from(ledger_private.first_id_after(0)) e ON e.transaction_id = j.id
        JOIN ledger_private.accounts a ON a.id = e.account_id
        WHERE j.entry_count > 0 AND j.subject IN (SELECT x.subject COLLATE "C" FROM expected x)
        GROUP BY j.subject, a.name)
    SELECT split_part(x.subject, ':', 1) || '_postings', x.account, NULL::bigint,
           format('the transactions of %s come to a net debit of %s, and its state to %s',
                  replace(x.subject, ':', ' '), coalesce(p.amount, 0), x.amount)
    FROM expected x LEFT JOIN posted p ON p.subject = x.subject COLLATE "C" AND p.account = x.account
    WHERE x.amount <> coalesce(p.amount, 0)
$$;

-- The reservations are those of the subjects that are open, and no others. One that has expired may be gone already.
CREATE OR REPLACE FUNCTION ledger_private.verify_reservations(after_id bigint) RETURNS SETOF ledger.finding
LANGUAGE sql STABLE AS $$
    WITH promised (id, legs, expires_at) AS (
        SELECT h.id, ledger_private.hold_legs(h), ledger_private.hold_lapses_at(h)
        FROM ledger_private.holds h WHERE h.status = 'open'
        UNION ALL
        SELECT e.id, ledger_private.escrow_legs(e, 0, e.fee), NULL FROM ledger_private.escrows e
        WHERE e.status IN ('open', 'disputed')
        UNION ALL
        SELECT p.id, ledger_private.payment_legs(p), NULL FROM ledger_private.payments p
        WHERE ledger_private.is_pending(p) AND p.reserved),
    expected AS MATERIALIZED (
        SELECT p.id, a.id AS account_id, l.amount * a.sign AS change, coalesce(p.expires_at, 'infinity') AS expires_at
        FROM promised p CROSS JOIN unnest(p.legs) l JOIN ledger_private.accounts a ON a.name = l.account)
    SELECT 'reservation', a.name, NULL::bigint,
           format('%s should reserve %s, and reserves %s',
                  coalesce(replace(j.subject, ':', ' '), 'an unknown hold ' || r.hold_id),
                  coalesce(x.change || ' until ' || coalesce(ledger_private.utc(x.expires_at), 'it ends'), 'nothing'),
                  coalesce(r.change || ' until ' || coalesce(ledger_private.utc(r.expires_at), 'it ends'), 'nothing'))
    FROM expected x FULL JOIN ledger_private.stored_reservations() r ON r.account_id = x.account_id AND r.hold_id = x.id
    LEFT JOIN ledger_private.accounts a ON a.id = coalesce(x.account_id, r.account_id)
    LEFT JOIN ledger_private.journal j ON j.id = coalesce(x.id, r.hold_id)
    WHERE (x.change, x.expires_at) IS DISTINCT FROM (r.change, r.expires_at)
      AND NOT (r.hold_id IS NULL AND x.expires_at <= ledger_private.clock())
$$;

-- A pool falls short only if its minimum was lowered after the escrows were opened.
CREATE OR REPLACE FUNCTION ledger_private.verify_escrow_pools(after_id bigint) RETURNS SETOF ledger.finding
LANGUAGE sql STABLE AS $$
    SELECT 'escrow_pool', owed.pool, NULL::bigint, format('it has %s, and its escrows come to %s', a.posted, owed.amount)
    FROM (SELECT e.pool, sum(e.amount) AS amount FROM ledger_private.escrows e
          WHERE e.status IN ('open', 'disputed') GROUP BY e.pool) owed
    CROSS JOIN ledger_private.show_account(owed.pool) a
    WHERE a.posted < owed.amount
$$;
