SELECT ledger_private.guard('ledger_private.statement_imports');
SELECT ledger_private.guard('ledger_private.statement_lines');
SELECT ledger_private.guard('ledger_private.reconciliation_runs');
SELECT ledger_private.guard('ledger_private.sources', 'UPDATE OF id, name, account_id, kind, created_at OR DELETE OR TRUNCATE');
SELECT ledger_private.guard('ledger_private.items', 'UPDATE OF id, source_id, transaction_id, external OR DELETE OR TRUNCATE');
SELECT ledger_private.guard('ledger_private.matches',
    'UPDATE OF id, source_id, made_by, rule, items, external_amount, ledger_amount OR DELETE OR TRUNCATE');
SELECT ledger_private.guard('ledger_private.discrepancies',
    'UPDATE OF id, source_id, made_by, kind, items, external_amount, ledger_amount OR DELETE OR TRUNCATE');
