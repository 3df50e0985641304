"""The typed client. Each method calls one function in the `ledger` schema, and holds no rule of its own."""

from tallystick.client.accounts import Accounts
from tallystick.client.audit import Audit
from tallystick.client.conveniences import Conveniences
from tallystick.client.escrow import Escrows
from tallystick.client.exchange import Exchange
from tallystick.client.holds import Holds
from tallystick.client.keys import Keys
from tallystick.client.payments import Payments
from tallystick.client.posting import Posting
from tallystick.client.reconciliation import Reconciliation
from tallystick.client.reports import Reports


class Ledger(
    Accounts, Posting, Holds, Escrows, Payments, Exchange, Conveniences, Reports, Audit, Keys, Reconciliation
):
    """A ledger, reached by a database URL, a psycopg pool, or the caller's own connection."""
