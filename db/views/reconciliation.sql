CREATE OR REPLACE VIEW ledger_private.readable_sources AS
SELECT s.id, s.name, a.name AS account, a.currency
FROM ledger_private.sources s JOIN ledger_private.readable_accounts a ON a.id = s.account_id;

CREATE OR REPLACE VIEW ledger.sources AS
SELECT s.name, r.account, r.currency, s.kind, s.time_zone, s.external_account,
       extract(epoch FROM s.match_window)::integer AS match_window_seconds,
       extract(epoch FROM s.proposal_window)::integer AS proposal_window_seconds,
       s.date_window_days, s.basis, s.starts_on, s.table_options, s.active, s.created_at, s.covered_from, s.covered_until,
       (SELECT count(*) FROM ledger_private.discrepancies d
        WHERE d.source_id = s.id AND d.status IN ('open', 'investigating')) AS open_discrepancies,
       (SELECT count(*) FROM ledger_private.matches m WHERE m.source_id = s.id AND m.status = 'proposed') AS open_proposals,
       (SELECT max(run.id) FROM ledger_private.reconciliation_runs run WHERE run.source_id = s.id) AS last_run_id
FROM ledger_private.sources s JOIN ledger_private.readable_sources r ON r.id = s.id;
COMMENT ON VIEW ledger.sources IS 'Each outside account, the ledger account it is reconciled with, and what awaits review.';

CREATE OR REPLACE VIEW ledger.statement_imports AS
SELECT i.id, s.name AS source, i.name, i.format, i.digest, i.lines, i.added, i.covers_from, i.covers_until, s.currency,
       i.opening_balance, i.closing_balance, i.closing_date, i.warnings, j.posted_at AS imported_at, j.actor, j.api_key
FROM ledger_private.statement_imports i
JOIN ledger_private.readable_sources s ON s.id = i.source_id
LEFT JOIN ledger_private.journal j ON j.id = i.id;
COMMENT ON VIEW ledger.statement_imports IS 'Each imported file or Stripe window, and how many of its lines were new.';

CREATE OR REPLACE VIEW ledger.statement_lines AS
SELECT l.id, s.name AS source, l.import_id, l.booked_on AS date, l.booked_at AS time, l.amount, s.currency, l.gross, l.fee,
       l.reference, l.other_references, l.description, l.bank_id, l.kind, l.needs_review, l.raw, i.match_id, i.proposal_id
FROM ledger_private.statement_lines l
JOIN ledger_private.readable_sources s ON s.id = l.source_id
LEFT JOIN ledger_private.items i ON i.id = l.id;
COMMENT ON VIEW ledger.statement_lines IS 'Every imported line with its raw record. Minor units; money in is positive.';

CREATE OR REPLACE VIEW ledger.reconciliation_items AS
SELECT i.id, s.name AS source, CASE WHEN i.external THEN 'external' ELSE 'ledger' END AS side,
       CASE WHEN i.external THEN i.id END AS line_id, i.transaction_id,
       CASE WHEN i.timed THEN i.at END AS at, i.day AS date, i.amount, s.currency, l.gross, l.fee,
       coalesce(l.reference, j.reference) AS reference, coalesce(l.description, j.description) AS description,
       coalesce(l.kind, j.kind) AS kind, i.needs_review,
       CASE WHEN i.match_id IS NOT NULL THEN 'matched' WHEN i.proposal_id IS NOT NULL THEN 'proposed'
            WHEN i.ignored THEN 'ignored' ELSE 'unmatched' END AS status,
       coalesce(i.match_id, i.proposal_id) AS match_id
FROM ledger_private.items i
JOIN ledger_private.readable_sources s ON s.id = i.source_id
LEFT JOIN ledger_private.statement_lines l ON l.id = i.id
LEFT JOIN ledger_private.journal j ON j.id = i.transaction_id;
COMMENT ON VIEW ledger.reconciliation_items IS
    'Both sides in one shape: statement lines, and the movements of transactions on a source''s account.';

CREATE OR REPLACE VIEW ledger.matches AS
SELECT m.id, s.name AS source, m.status, m.rule, m.items AS item_ids,
       ARRAY(SELECT i.id FROM ledger_private.items i WHERE i.id = ANY (m.items) AND i.external ORDER BY 1) AS line_ids,
       ARRAY(SELECT i.transaction_id FROM ledger_private.items i WHERE i.id = ANY (m.items) AND NOT i.external ORDER BY 1)
           AS transaction_ids,
       m.external_amount, m.ledger_amount, m.external_amount - m.ledger_amount AS difference, s.currency,
       m.made_by, made.posted_at AS created_at, decided.posted_at AS decided_at,
       decided.actor, decided.api_key, decided.description AS reason
FROM ledger_private.matches m
JOIN ledger_private.readable_sources s ON s.id = m.source_id
LEFT JOIN ledger_private.journal made ON made.id = m.made_by
LEFT JOIN ledger_private.journal decided ON decided.id = m.decided_by;
COMMENT ON VIEW ledger.matches IS 'Matches and proposals: matched, proposed, rejected, undone or withdrawn.';

CREATE OR REPLACE VIEW ledger.discrepancies AS
SELECT d.id, s.name AS source, d.kind, d.status, d.resolution, d.at, d.items AS item_ids,
       ARRAY(SELECT i.id FROM ledger_private.items i WHERE i.id = ANY (d.items) AND i.external ORDER BY 1) AS line_ids,
       ARRAY(SELECT i.transaction_id FROM ledger_private.items i WHERE i.id = ANY (d.items) AND NOT i.external ORDER BY 1)
           AS transaction_ids,
       d.external_amount, d.ledger_amount, d.external_amount - d.ledger_amount AS difference, s.currency,
       first.reference, first.description, coalesce(first.needs_review, false) AS needs_review, d.match_id, d.duplicate_of,
       d.made_by, made.posted_at AS created_at, decided.posted_at AS decided_at,
       decided.actor, decided.api_key, decided.description AS reason
FROM ledger_private.discrepancies d
JOIN ledger_private.readable_sources s ON s.id = d.source_id
LEFT JOIN LATERAL (SELECT i.reference, i.description, i.needs_review FROM ledger.reconciliation_items i
                   WHERE i.id = d.items[1] LIMIT 1) first ON true
LEFT JOIN ledger_private.journal made ON made.id = d.made_by
LEFT JOIN ledger_private.journal decided ON decided.id = d.decided_by;
COMMENT ON VIEW ledger.discrepancies IS 'What does not agree. difference is the outside amount less the ledger''s.';

CREATE OR REPLACE VIEW ledger.reconciliation_runs AS
SELECT r.id, s.name AS source, s.currency, CASE j.kind WHEN 'reconciliation.run' THEN 'completed' ELSE 'failed' END AS status,
       j.posted_at AS at, j.actor, j.api_key, j.description AS error, figures.*
FROM ledger_private.reconciliation_runs r
JOIN ledger_private.readable_sources s ON s.id = r.source_id
JOIN ledger_private.journal j ON j.id = r.id
CROSS JOIN LATERAL jsonb_to_record(j.detail) AS figures (
    through date, lines bigint, lines_total numeric, movements bigint, movements_total numeric,
    matched bigint, matched_lines bigint, matched_total numeric, proposed bigint, new_discrepancies bigint, cleared bigint,
    open_proposals bigint, open_discrepancies bigint, discrepancies_by_kind jsonb, pending bigint,
    closing_date date, closing_balance numeric, ledger_balance numeric, difference numeric, opening_difference numeric,
    unmatched_external numeric, unmatched_ledger numeric, in_transit numeric, accepted_differences numeric, fees numeric,
    unexplained numeric);
COMMENT ON VIEW ledger.reconciliation_runs IS 'Each run with its counts, totals and closing-balance check.';

CREATE OR REPLACE VIEW ledger.reconciliation_acts AS
SELECT j.id, s.name AS source, j.posted_at AS at, split_part(j.kind, '.', 2) AS action, j.actor, j.api_key,
       j.description AS reason, (j.detail ->> 'match_id')::bigint AS match_id,
       (j.detail ->> 'discrepancy_id')::bigint AS discrepancy_id, (j.detail ->> 'transaction_id')::bigint AS transaction_id,
       j.detail
FROM ledger_private.readable_sources s
JOIN ledger_private.journal j ON j.subject = 'source:' || s.name
WHERE j.entry_count = 0 AND j.kind NOT IN ('reconciliation.run', 'reconciliation.failed', 'reconciliation.imported');
COMMENT ON VIEW ledger.reconciliation_acts IS 'What people did to sources, matches and discrepancies: who, when and why.';

GRANT SELECT ON ledger.sources, ledger.statement_imports, ledger.statement_lines, ledger.reconciliation_items, ledger.matches,
    ledger.discrepancies, ledger.reconciliation_runs, ledger.reconciliation_acts TO ledger_reader;
