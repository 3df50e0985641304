"""Sample books of a small marketplace, for trying the console."""

from datetime import UTC, date, datetime, timedelta

from tallystick import Ledger
from tallystick.demo.chart import MARK, MARKED_ACCOUNT, open_accounts
from tallystick.demo.in_flight import add_money_in_flight
from tallystick.demo.statements import reconcile_history
from tallystick.demo.trade import Trade
from tallystick.errors import InvalidState

HISTORY_DAYS = 63
LOCK = "SELECT pg_advisory_xact_lock(hashtextextended('tallystick demo', 0))"


def load_demo(ledger: Ledger, today: date | None = None) -> bool:
    """Fill an empty ledger, all or nothing. False if the demo is there already.

    The same `today` gives the same books. `ledger` needs the role ledger_admin.
    """
    last = today or datetime.now(UTC).date()
    days = [last - timedelta(days=back) for back in range(HISTORY_DAYS, 0, -1)]

    def fill(books: Ledger) -> bool:
        books.query(LOCK)
        if any(account.metadata == MARK for account in books.accounts(MARKED_ACCOUNT, max_rows=1)):
            return False
        if books.accounts(max_rows=1):
            raise InvalidState(
                "this ledger holds other books, and the demo could never be removed from them; "
                "give it an empty database, or a new folder with --data-dir"
            )
        open_accounts(books)
        Trade(books, days).post()
        reconcile_history(books, days)
        add_money_in_flight(books)
        books.close_period(datetime.combine(days[31].replace(day=1), datetime.min.time(), UTC), "Month end")
        return True

    added = ledger.run(fill, isolation="read committed")
    while added and ledger.seal():
        pass
    return added
