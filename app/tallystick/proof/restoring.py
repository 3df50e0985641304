"""Restores an export into an empty ledger, wholly or not at all."""

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import IO

from tallystick.client.session import Session
from tallystick.offline import Checkpoint, Report
from tallystick.offline.checkpoint import Keys
from tallystick.offline.export import verify_lines
from tallystick.offline.lines import Lines
from tallystick.offline.log import ID, Line
from tallystick.proof.errors import refusals, require_sound

BATCH_BYTES = 2_000_000


@refusals()
def restore(ledger: Session, file: IO[bytes], against: Sequence[Checkpoint] = (), keys: Keys = ()) -> Report:
    """The file is read once. It commits only if the offline verifier and `ledger.verify()` both pass it."""
    lines = Lines(file, "export")
    with ledger.transaction(isolation="read committed") as session:
        session.query("SET LOCAL idle_in_transaction_session_timeout = 0")
        session.rows("begin_restore")
        loader = _Loader(session)
        report = verify_lines(lines, loader.loading(lines), against, keys)
        require_sound(report, "nothing was restored")
        loader.flush()
        session.rows("finish_restore", sequences=loader.sequences)
    return report


class _Loader:
    """Sends lines to the database in batches. It holds the rows of one table, or of the log, at a time."""

    def __init__(self, session: Session) -> None:
        self.sequences: dict[str, int] = {}
        self._session = session
        self._table: Line = []
        self._rows: list[str] = []
        self._journal: list[str] = []
        self._blocks: list[Line] = []
        self._block_ids: list[int] = []
        self._bytes = 0

    def loading(self, lines: Iterable[Line]) -> Iterator[Line]:
        for line in lines:
            # The verifier sees it first, and refuses a malformed line by its number.
            yield line
            self._take(line)

    def _take(self, line: Line) -> None:
        tag = line[0]
        if tag == "journal":
            self._block_ids.append(line[ID])
            self._hold(self._journal, line)
        elif tag == "row":
            self._hold(self._rows, line[1])
        elif tag == "block":
            if self._rows or len(self._blocks) >= 100:
                self.flush()
            self._block_ids = []
            self._blocks.append([*line, self._block_ids])
        elif tag == "sequence":
            _, name, self.sequences[name] = line
        else:
            self.flush()
            self._table = line

    def _hold(self, batch: list[str], value: Line) -> None:
        batch.append(json.dumps(value))
        self._bytes += len(batch[-1])
        if self._bytes > BATCH_BYTES:
            self._send([])
        if batch is self._journal and not self._blocks:
            self._block_ids.clear()

    def flush(self) -> None:
        """Send all that is held. Only between blocks, since a block goes with all its ids."""
        self._send(self._blocks)
        self._blocks = []

    def _send(self, blocks: list[Line]) -> None:
        if self._rows:
            _, name, columns = self._table
            self._session.rows("restore_rows", name=name, columns=tuple(columns), rows=_array(self._rows))
        if self._journal or blocks:
            self._session.rows("restore_log", lines=_array(self._journal), blocks=json.dumps(blocks))
        self._rows.clear()
        self._journal.clear()
        self._bytes = 0


def _array(items: list[str]) -> str:
    return f"[{','.join(items)}]"
