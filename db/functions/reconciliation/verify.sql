-- Holds reconciliation's tables against the journal, the entries and each other.
CREATE OR REPLACE FUNCTION ledger_private.verify_reconciliation(after_id bigint) RETURNS SETOF ledger.finding
LANGUAGE plpgsql STABLE SET enable_nestloop = off SET jit = off AS $$
BEGIN
    RETURN QUERY
    WITH record AS MATERIALIZED (
        SELECT j.id, split_part(j.kind, '.', 2) AS action, j.detail ->> 'source' AS source, j.detail
        FROM ledger_private.journal j WHERE j.subject > 'source:' AND j.subject < 'source;' AND j.kind LIKE 'reconciliation.%'
    ), problem (transaction_id, detail) AS (
        SELECT r.id, format('the settings of source %s differ from their last record', coalesce(s.name, r.source))
        FROM ledger_private.sources s
        FULL JOIN (SELECT DISTINCT ON (c.source) c.* FROM record c WHERE c.action IN ('source_created', 'source_updated')
                   ORDER BY c.source, c.id DESC) r ON r.source = s.name
        WHERE r.detail - 'source' IS DISTINCT FROM ledger_private.source_settings(s)
        UNION ALL
        SELECT coalesce(r.id, l.import_id),
               format('the import recorded %s new lines, and %s are stored', coalesce(r.detail ->> 'added', 'no'), coalesce(l.lines, 0))
        FROM (SELECT * FROM record i WHERE i.action = 'imported' AND i.id > after_id) r
        FULL JOIN (SELECT s.import_id, count(*) AS lines FROM ledger_private.statement_lines s
                   WHERE s.import_id > after_id GROUP BY 1) l ON l.import_id = r.id
        WHERE (r.detail ->> 'added')::bigint IS DISTINCT FROM coalesce(l.lines, 0)
        UNION ALL
        SELECT coalesce(m.decided_by, m.made_by), format('match %s is %s, but no act or run made it so', coalesce(m.id, a.match_id), m.status)
        FROM (SELECT * FROM ledger_private.matches x WHERE coalesce(x.decided_by, x.made_by) > after_id) m
        FULL JOIN (SELECT DISTINCT ON (1) (c.detail ->> 'match_id')::bigint AS match_id, c.action FROM record c
                   WHERE c.detail ? 'match_id' AND c.id > after_id ORDER BY 1, c.id DESC) a ON a.match_id = m.id
        LEFT JOIN record made ON made.id = m.made_by
        WHERE CASE WHEN a.action IN ('rejected', 'undone') THEN m.status = a.action
                   WHEN a.action IS NOT NULL THEN m.status = 'matched'
                   ELSE made.action = 'run' AND m.status IN ('matched', 'proposed', 'withdrawn') AND m.external_amount = m.ledger_amount
                        AND (m.status <> 'matched' OR m.rule IN ('reference', 'batch', 'amount', 'reversal')) END IS NOT TRUE
        UNION ALL
        SELECT d.decided_by, format('discrepancy %s is %s, but no act or run made it so', d.id, d.status)
        FROM ledger_private.discrepancies d LEFT JOIN record r ON r.id = d.decided_by
        WHERE d.status <> 'open'
          AND CASE d.status WHEN 'resolved' THEN r.action NOT IN ('ignored', 'investigating', 'reopened')
                            ELSE r.action = d.status AND (r.detail ->> 'discrepancy_id')::bigint = d.id END IS NOT TRUE)
    SELECT 'reconciliation', NULL::text, p.transaction_id, p.detail FROM problem p;

    -- These read every item, so they are left to a full verification.
    IF after_id > 0 THEN
        RETURN;
    END IF;
    RETURN QUERY
    SELECT 'reconciliation', NULL::text, m.made_by, format('match %s and its items disagree', coalesce(m.id, held.id))
    FROM (SELECT * FROM ledger_private.matches x WHERE x.status IN ('matched', 'proposed')) m
    FULL JOIN (SELECT coalesce(i.match_id, i.proposal_id) AS id, bool_and(i.match_id IS NOT NULL) AS matched,
                      array_agg(i.id ORDER BY i.id) AS items, coalesce(sum(i.amount) FILTER (WHERE i.external), 0) AS external_amount,
                      coalesce(sum(i.amount) FILTER (WHERE NOT i.external), 0) AS ledger_amount
               FROM ledger_private.items i WHERE coalesce(i.match_id, i.proposal_id) IS NOT NULL GROUP BY 1) held ON held.id = m.id
    WHERE (m.status = 'matched', ARRAY(SELECT unnest(m.items) ORDER BY 1), m.external_amount, m.ledger_amount)
          IS DISTINCT FROM (held.matched, held.items, held.external_amount, held.ledger_amount)
    UNION ALL
    SELECT 'reconciliation', NULL, l.import_id, format('statement line %s and its item disagree', coalesce(l.id, i.id))
    FROM ledger_private.statement_lines l FULL JOIN (SELECT * FROM ledger_private.items x WHERE x.external) i ON i.id = l.id
    WHERE l.amount IS DISTINCT FROM coalesce(i.amount - i.fee, 0);

    RETURN QUERY
    SELECT 'reconciliation', NULL::text, i.transaction_id,
           format('source %s has a movement of %s, but the entries give %s', s.name, i.amount, coalesce(e.amount, 0))
    FROM ledger_private.items i JOIN ledger_private.sources s ON s.id = i.source_id
    LEFT JOIN (SELECT x.account_id, x.transaction_id, sum(x.amount) AS amount
               FROM (SELECT DISTINCT account_id FROM ledger_private.sources) a
               CROSS JOIN ledger_private.stored_entries_on(a.account_id) x GROUP BY 1, 2) e
           ON e.account_id = s.account_id AND e.transaction_id = i.transaction_id
    WHERE NOT i.external AND i.amount IS DISTINCT FROM e.amount;
END $$;
