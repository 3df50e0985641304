import pytest

BOOKS = """
SELECT ledger.create_currency('PTS', 0);
SELECT ledger.create_account('bank', 'USD', 'asset');
SELECT ledger.create_account('alice', 'USD', metadata => '{"tier": 1}');
SELECT ledger.create_account('bob', 'USD');
SELECT ledger.create_account('idle', 'USD');
SELECT ledger.create_account('fees', 'USD', 'revenue', hot => true);
SELECT ledger.create_account('issued', 'PTS', 'expense');
SELECT ledger.create_account('points', 'PTS');
SELECT ledger.transfer('plain', 'bank', 'alice', 1000);
SELECT ledger.seal();
SELECT ledger.post('mixed', '[{"account": "alice", "debit": 100}, {"account": "bob", "credit": 97},
    {"account": "fees", "credit": 3},
    {"account": "issued", "debit": 5}, {"account": "points", "credit": 5}]');
SELECT ledger.run_due_work();
SELECT ledger.reverse('full', (SELECT id FROM ledger.transactions WHERE key = 'plain'), 10,
    description => 'why', reference => 'r-1', effective_at => '2020-01-01 00:00+04',
    metadata => jsonb_build_object('text', U&'<\\005C"\\+01F4B6e\\0301', 'number', 1.50));
SELECT ledger.set_limits('bob', -50, 5000, 'overdraft');
SELECT ledger.freeze_account('points', 'review');
SELECT ledger.seal();
SELECT ledger.transfer('waiting', 'alice', 'fees', 1, effective_at => '2021-01-01 00:00+00');
SELECT ledger.transfer('last', 'alice', 'bob', 1);
"""


@pytest.fixture(scope="session")
def small_books():
    """SQL for a ledger with three blocks, two unsealed transactions and an entry that waits."""
    return BOOKS
