SELECT ledger_private.guard('ledger_private.periods');
SELECT ledger_private.guard('ledger_private.period_balances');
SELECT ledger_private.guard('ledger_private.snapshot_cursor', 'DELETE OR TRUNCATE');

-- Snapshots hold no fact of their own, so ledger.rebuild_snapshots() may delete them.
SELECT ledger_private.guard('ledger_private.snapshots', 'UPDATE OR TRUNCATE');
