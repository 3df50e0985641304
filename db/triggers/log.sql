SELECT ledger_private.guard('ledger_private.log_blocks');
SELECT ledger_private.guard('ledger_private.preloaded_currencies');
