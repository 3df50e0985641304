-- The terms of a hold, an escrow or a payment never change. Its state does, and ledger.verify() holds that to the journal.
SELECT ledger_private.guard('ledger_private.holds', 'UPDATE OF id, on_expiry, debit, credit, currency OR DELETE OR TRUNCATE');
SELECT ledger_private.guard('ledger_private.escrows',
                            'UPDATE OF id, payer, seller, pool, fee_account, currency, amount, fee OR DELETE OR TRUNCATE');
SELECT ledger_private.guard('ledger_private.payments',
                            'UPDATE OF id, direction, account, clearing, currency, amount, rail OR DELETE OR TRUNCATE');
SELECT ledger_private.guard('ledger_private.reservations', 'UPDATE OR TRUNCATE');
