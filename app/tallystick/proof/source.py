"""The ledger's rows as lines of an export, all from one snapshot."""

import json
import time
from collections.abc import Collection, Generator, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager

from tallystick.client.session import Row, Session
from tallystick.offline.log import Line

_decode = json.JSONDecoder().decode


def parsed(lines: Iterable[str]) -> Iterator[Line]:
    return map(_decode, lines)


class Snapshot:
    def __init__(self, session: Session, cursors: ExitStack) -> None:
        self.session = session
        self.ledger_id = str(session.value("ledger_id"))
        self._cursors = cursors

    def stream(self, query: str, *parameters: object) -> Generator[Row, None, None]:
        """Rows in bounded memory. A reader that stops early leaves the cursor to the snapshot's end."""
        return self._cursors.enter_context(closing(self.session.stream(query, parameters)))

    def log(self, after_block: int = 0, *, max_blocks: int = 1000) -> Iterator[str]:
        while rows := self.session.rows("export_log", after_block=after_block, max_blocks=max_blocks):
            for row in rows:
                after_block = row["block"] or after_block
                yield row["line"]

    def everything(self, only_tables: Collection[str] | None = None) -> Iterator[str]:
        tables = [
            t for t in self.session.rows("export_tables") if not only_tables or t["name"] in only_tables
        ]
        yield from self._tables(table for table in tables if table["before_log"])
        yield from self.log()
        yield '["unsealed"]'
        yield from self._lines("SELECT ledger.export_unsealed() AS line")
        yield from self._tables(table for table in tables if not table["before_log"])
        yield from self._lines("SELECT ledger.export_sequences() AS line")

    def _tables(self, tables: Iterable[Row]) -> Iterator[str]:
        for table in tables:
            yield json.dumps(["table", table["name"], table["columns"]])
            yield from self._lines("SELECT ledger.export_rows(%s) AS line", table["name"])

    def _lines(self, query: str, *parameters: object) -> Iterator[str]:
        return (row["line"] for row in self.stream(query, *parameters))


@contextmanager
def snapshot(ledger: Session) -> Iterator[Snapshot]:
    with ledger.transaction(isolation="repeatable read", read_only=True) as session, ExitStack() as cursors:
        # Between two fetches the reader may be a slow pipe or a slow archive.
        session.query("SET LOCAL idle_in_transaction_session_timeout = 0")
        session.query("SET LOCAL client_encoding = 'UTF8'")
        yield Snapshot(session, cursors)


def seal_pending(ledger: Session) -> None:
    """Seal what is committed now, however fast postings arrive. On a standby there is nothing to do."""
    status = """SELECT position, unsealed, current_setting('transaction_read_only')::boolean AS read_only
                FROM ledger.log_status"""
    [start] = [now] = ledger.query(status, repeatable=True)
    pauses = 0
    while now["position"] < start["position"] + start["unsealed"] and not now["read_only"] and pauses < 40:
        if not ledger.value("seal"):
            # Another sealer is at work. If it is stuck, the checkpoint covers what is sealed so far.
            time.sleep(0.05)
            pauses += 1
        [now] = ledger.query(status, repeatable=True)
