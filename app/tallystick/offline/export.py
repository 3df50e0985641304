"""Verifies a whole export in one pass."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from typing import IO

from .accounts import Accounts
from .checkpoint import Checkpoint, Keys, require_signature
from .hashes import frame
from .lines import MALFORMED, Lines
from .log import Line, Log
from .report import Refused, Report


def signed_export_bytes(digest: str) -> bytes:
    return frame(b"tallystick.export.1", digest.encode())


def verify_export(file: IO[bytes], against: Sequence[Checkpoint] = (), keys: Keys = ()) -> Report:
    """Check hashes, balance and running balances, and that the export extends each checkpoint.

    With `keys`, a signature must be theirs, and an export that no checkpoint vouches for must have one.
    Raises Refused for a file that is not a whole export.
    """
    lines = Lines(file, "export")
    return verify_lines(lines, lines, against, keys)


def verify_lines(lines: Lines, body: Iterable[Line], against: Sequence[Checkpoint], keys: Keys) -> Report:
    """As verify_export, for a caller that sees each line of `lines` on its way through `body`."""
    try:
        report = verify_ledger(lines.header["ledger_id"], body, against)
    except MALFORMED as error:
        raise lines.malformed(error) from None
    if keys and "signature" in lines.trailer:
        message = signed_export_bytes(lines.trailer["sha256"])
        require_signature(message, lines.trailer["signature"], keys, "export")
    elif keys and not against:
        raise Refused("the export is not signed; check it against a checkpoint instead")
    return report


def verify_ledger(ledger_id: str, body: Iterable[Line], against: Sequence[Checkpoint] = ()) -> Report:
    """The checks themselves, on lines from a file or straight from a database."""
    log = Log(ledger_id, against)
    with closing(Accounts(log.report)) as accounts:
        for row, _ in log.rows(_log_lines(body, log, accounts)):
            accounts.follow(row)
        accounts.finish()
    return log.finish()


def _log_lines(body: Iterable[Line], log: Log, accounts: Accounts) -> Iterator[Line]:
    """Takes in the tables, and passes on the rest."""
    table, columns = None, []
    for line in body:
        tag = line[0]
        if tag == "table":
            _, table, columns = line
        elif tag == "row":
            row = dict(zip(columns, line[1], strict=True))
            if table == "accounts":
                accounts.define(row)
            elif table == "balances":
                accounts.expect(row)
            elif table == "books" and row["ledger_id"] != log.ledger_id:
                log.report.add("ledger_id", f"the books are those of ledger {row['ledger_id']}")
        elif tag != "sequence":
            yield line
