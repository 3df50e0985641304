CREATE OR REPLACE FUNCTION ledger_private.verify_periods(after_id bigint) RETURNS SETOF ledger.finding
LANGUAGE plpgsql STABLE AS $$
DECLARE
    period ledger_private.periods;
BEGIN
    RETURN QUERY
    SELECT 'periods', NULL::text, NULL::bigint,
           format('the books are closed before %s, but the last close says %s', b.closed_before, latest.closed_before)
    FROM ledger_private.books b,
         (SELECT coalesce(max(p.closed_before), '-infinity') AS closed_before FROM ledger_private.periods p) latest
    WHERE b.closed_before <> latest.closed_before;

    RETURN QUERY
    SELECT 'periods', NULL::text, coalesce(p.id, j.id), 'the period or its recorded trial balance differs from its journal record'
    FROM ledger_private.periods p
    FULL JOIN (SELECT r.id, r.detail FROM ledger_private.journal r
               WHERE r.subject > 'period:' AND r.subject < 'period;' AND r.kind = 'period.closed') j ON j.id = p.id
    WHERE coalesce(p.id, j.id) > after_id
      AND j.detail IS DISTINCT FROM jsonb_build_object('closed_before', ledger_private.utc(p.closed_before),
                                                       'digest', ledger_private.period_digest(p.id));

    -- Straight from the entries, so that a damaged snapshot cannot vouch for a close that was taken from it.
    FOR period IN SELECT * FROM ledger_private.periods p WHERE p.id > after_id ORDER BY p.id LOOP
        RETURN QUERY
        SELECT 'periods', a.name COLLATE "default", period.id,
               format('the close before %s recorded a net of %s, but the entries give %s',
                      ledger_private.utc(period.closed_before), coalesce(recorded.net, 0), coalesce(summed.net, 0))
        FROM (SELECT b.account_id, b.net FROM ledger_private.period_balances b WHERE b.period_id = period.id) recorded
        FULL JOIN ledger_private.stored_nets_before(period.closed_before) summed USING (account_id)
        LEFT JOIN ledger_private.accounts a ON a.id = account_id
        WHERE coalesce(recorded.net, 0) <> coalesce(summed.net, 0);
    END LOOP;

    RETURN QUERY
    SELECT 'periods', NULL::text, j.id, 'it is effective in a period that was closed before it was posted'
    FROM ledger_private.journal j
    WHERE j.id > greatest(after_id, (SELECT coalesce(min(p.id), 9223372036854775807) FROM ledger_private.periods p))
      AND j.entry_count > 0
      AND EXISTS (SELECT FROM ledger_private.periods p
                  WHERE p.id < j.id AND p.closed_before > coalesce(j.effective_at, j.posted_at));
END $$;
