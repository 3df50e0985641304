-- An API key that is limited to branches sees a hold, an escrow or a payment if it may read one of the parties.

CREATE OR REPLACE VIEW ledger.holds AS
SELECT h.id, j.key, present.status, h.debit, h.credit, h.currency, h.amount, h.captured,
       CASE WHEN present.status = 'open' THEN h.amount - h.captured ELSE 0 END AS remaining,
       h.expires_at, h.on_expiry, j.posted_at AS created_at, j.description, j.reference, j.metadata
FROM ledger_private.holds h
JOIN ledger_private.journal j ON j.id = h.id
CROSS JOIN LATERAL (
    SELECT CASE WHEN h.status = 'open' AND h.on_expiry = 'void' AND h.expires_at <= (SELECT ledger_private.clock())
                THEN 'expired' ELSE h.status END AS status) present
WHERE (SELECT ledger_private.read_branches()) IS NULL
   OR ledger_private.in_branches(h.debit, (SELECT ledger_private.read_branches()))
   OR ledger_private.in_branches(h.credit, (SELECT ledger_private.read_branches()));
COMMENT ON VIEW ledger.holds IS 'Every hold as it stands now: open, captured, voided or expired.';

CREATE OR REPLACE VIEW ledger.escrows AS
SELECT e.id, j.key, e.status, e.payer, e.seller, e.pool, e.fee_account, e.currency, e.amount, e.fee, e.released,
       e.refunded, e.fee_taken, e.release_at, j.posted_at AS created_at, j.description, j.reference, j.metadata
FROM ledger_private.escrows e
JOIN ledger_private.journal j ON j.id = e.id
WHERE (SELECT ledger_private.read_branches()) IS NULL
   OR ledger_private.in_branches(e.payer, (SELECT ledger_private.read_branches()))
   OR ledger_private.in_branches(e.seller, (SELECT ledger_private.read_branches()))
   OR ledger_private.in_branches(e.pool, (SELECT ledger_private.read_branches()));
COMMENT ON VIEW ledger.escrows IS 'Every escrow as it stands now: open, disputed, released, refunded or split.';

CREATE OR REPLACE VIEW ledger.payments AS
SELECT p.id, j.key, p.direction, p.status, p.account, p.clearing, p.currency, p.amount, p.reversed, p.shortfall, p.rail,
       p.external_id, p.conflict, p.reserved, p.sent, p.attempts, p.next_attempt_at, p.expected_by,
       j.posted_at AS created_at, j.description, j.reference, j.metadata
FROM ledger_private.payments p
JOIN ledger_private.journal j ON j.id = p.id
WHERE (SELECT ledger_private.read_branches()) IS NULL
   OR ledger_private.in_branches(p.account, (SELECT ledger_private.read_branches()))
   OR ledger_private.in_branches(p.clearing, (SELECT ledger_private.read_branches()));
COMMENT ON VIEW ledger.payments IS 'Every payout and deposit as it stands now.';

CREATE OR REPLACE VIEW ledger.stuck_payments AS
SELECT CASE WHEN p.conflict IS NOT NULL THEN 'conflicting_outcome' WHEN p.status = 'unknown' THEN 'unknown_outcome'
            ELSE 'overdue' END AS problem, p.*
FROM ledger.payments p
WHERE p.conflict IS NOT NULL OR p.status = 'unknown'
   OR (p.status IN ('instructed', 'held') AND p.expected_by <= (SELECT ledger_private.clock()));
COMMENT ON VIEW ledger.stuck_payments IS 'Payments that need a person: the outcome is unknown, overdue or contradicted.';

CREATE OR REPLACE VIEW ledger.reservations AS
SELECT a.name AS account, j.subject, a.currency, -least(r.change, 0) AS held, greatest(r.change, 0) AS incoming,
       nullif(r.expires_at, 'infinity') AS expires_at
FROM ledger_private.reservations r
JOIN ledger_private.readable_accounts a ON a.id = r.account_id
JOIN ledger_private.journal j ON j.id = r.hold_id
WHERE r.expires_at > (SELECT ledger_private.clock());
COMMENT ON VIEW ledger.reservations IS 'The holds, escrows and payments that make up each account''s held and incoming.';

-- The holds, escrows and payments that the caller may read, by id.
CREATE OR REPLACE VIEW ledger_private.readable_subjects AS
SELECT id FROM ledger.holds UNION ALL SELECT id FROM ledger.escrows UNION ALL SELECT id FROM ledger.payments;

CREATE OR REPLACE VIEW ledger.state_changes AS
SELECT j.id, j.subject, j.kind AS change, j.posted_at AS at, j.key, j.actor, j.api_key, j.description AS reason, j.detail
FROM ledger_private.journal j
WHERE j.entry_count = 0 AND j.subject IS NOT NULL AND split_part(j.kind, '.', 1) IN ('hold', 'escrow', 'payment')
  AND ((SELECT ledger_private.read_branches()) IS NULL
       OR EXISTS (SELECT FROM ledger_private.readable_subjects s
                  WHERE s.id = substring(j.subject, ':([0-9]{1,18})$')::bigint));
COMMENT ON VIEW ledger.state_changes IS 'The append-only history of holds, escrows and payments. detail is the state after.';

CREATE OR REPLACE VIEW ledger.failed_sweeps AS
SELECT j.subject, f.id, f.error, f.message, f.account, f.attempts, j.posted_at AS failed_at, f.retry_at
FROM ledger_private.sweep_failures f
JOIN ledger_private.journal j ON j.id = f.record_id
WHERE ledger_private.in_branches(coalesce(f.account, ''), (SELECT ledger_private.read_branches()));
COMMENT ON VIEW ledger.failed_sweeps IS 'Holds and escrows that are due but were refused, and when each is tried again.';

GRANT SELECT ON ledger.holds, ledger.escrows, ledger.payments, ledger.stuck_payments, ledger.reservations,
    ledger.state_changes, ledger.failed_sweeps TO ledger_reader;
