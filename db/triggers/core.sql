SELECT ledger_private.guard('ledger_private.journal');
SELECT ledger_private.guard('ledger_private.entries');
SELECT ledger_private.guard('ledger_private.currencies');
SELECT ledger_private.guard('ledger_private.accounts',
                            'UPDATE OF id, created_at, sign, name, currency, kind, metadata OR DELETE OR TRUNCATE');
SELECT ledger_private.guard('ledger_private.balances', 'UPDATE OF account_id OR DELETE OR TRUNCATE');
SELECT ledger_private.guard('ledger_private.books', 'DELETE OR TRUNCATE');

-- Rows leave these queues when they are chained or sealed. ledger.verify() notices any that went elsewhere.
SELECT ledger_private.guard('ledger_private.waiting_entries', 'UPDATE OR TRUNCATE');
SELECT ledger_private.guard('ledger_private.outbox', 'UPDATE OR TRUNCATE');
