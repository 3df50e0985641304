-- The small ledger that each release stores: something of every kind, and some of it still under way.
SELECT ledger.create_currency('ETH', 18);
SELECT ledger.create_account('bank', 'USD', 'asset', min_balance => NULL);
SELECT ledger.create_account('custody', 'ETH', 'asset');
SELECT ledger.create_account('fees', 'USD', 'revenue', hot => true);
SELECT ledger.create_account('wallets:爱丽丝', 'USD', metadata => '{"tier": 2}');
SELECT ledger.create_account('wallets:shop', 'USD', hot => true);
SELECT ledger.create_account('wallets:yen', 'JPY');
SELECT ledger.create_account('wallets:ether', 'ETH');
SELECT ledger.transfer('opening', 'bank', 'wallets:爱丽丝', 100000, 'Opening', 'WIRE-1', '2020-06-01 12:00+04',
                       '{"note": "<b>\\ \"é\" 💶 e\u0301", "n": 1.50}');
SELECT ledger.transfer('ether', 'custody', 'wallets:ether', 1e30);
SELECT ledger.close_period('2021-01-01Z', 'year end');
SELECT ledger.post('sale', '[{"account": "wallets:爱丽丝", "debit": 1000, "if_version": 1},
                             {"account": "wallets:shop", "credit": 970}, {"account": "fees", "credit": 30}]');
SELECT ledger.reverse('refund', id, entries => '[{"account": "wallets:shop", "debit": 70}, {"account": "wallets:爱丽丝", "credit": 70}]')
FROM ledger.transactions WHERE key = 'sale';
SELECT ledger.set_rate('USD', 'JPY', 150);
SELECT ledger.exchange('travel', 'wallets:爱丽丝', 'wallets:yen', 2000);
SELECT ledger.capture('part', id, 100, final => false) FROM ledger.hold('card', 'wallets:爱丽丝', 'wallets:shop', 500);
SELECT ledger.open_escrow('order', 'wallets:爱丽丝', 'wallets:shop', 3000, 90, 'fees', '2999-01-01Z');
SELECT ledger.start_payout('withdrawal', 'wallets:shop', 'bank', 200, 'ach');
SELECT ledger.create_source('checking', 'bank');
SELECT ledger.import_statement('checking', '[{"date": "2020-06-01", "amount": "1000.00", "reference": "WIRE-1"},
                                             {"date": "2020-06-02", "amount": "-5.00", "description": "Charge"}]');
SELECT ledger.reconcile('checking');
SELECT ledger.freeze_account('wallets:ether', 'lost key');
SELECT ledger.create_consumer('mailer');
SELECT ledger.run_due_work();
