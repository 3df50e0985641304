SELECT ledger_private.guard('ledger_private.rates');
