"""The daily audit: the database against the archive, row by row."""

from collections.abc import Iterator
from itertools import zip_longest

from tallystick.client.session import Session
from tallystick.offline import Checkpoint, Finding, Refused, Report
from tallystick.offline.checkpoint import Keys, checkpoint_from_json
from tallystick.offline.lines import MALFORMED, Lines
from tallystick.offline.log import ENTRIES, ID, KIND, SUBJECT, Line, Log, row_facts
from tallystick.proof.archive import stored_checkpoint, stored_names
from tallystick.proof.code import check_function_bodies
from tallystick.proof.errors import ProofError, refusals
from tallystick.proof.source import parsed, snapshot
from tallystick.proof.stores import Archive

Hashed = tuple[Line, bytes]
MOST_UNMATCHED = 10_000


@refusals()
def compare_with_archive(ledger: Session, archive: Archive, public_keys: Keys) -> list[Finding]:
    """Recompute both logs, hold both to the archive's signatures, and name each row that differs."""
    if not public_keys:
        raise ProofError("no public key was given to check the archive with")
    report = Report()
    # Listed before the snapshot is taken, so that a run that archives meanwhile cannot get ahead of it.
    segments, checkpoints = stored_names(archive, "segments"), stored_names(archive, "checkpoints")
    if not segments and not checkpoints:
        report.conclude("archive", "the archive is empty")
    against = _newest_genuine(archive, checkpoints, public_keys, report)
    with snapshot(ledger) as source:
        live = Log(source.ledger_id, against)
        live_rows = live.rows(parsed(source.log()))
        archived = _ArchivedLog(archive, source.ledger_id, public_keys)
        differences = Report()
        try:
            _compare(archived.rows(segments), live_rows, differences)
        except Refused as error:
            # What a damaged archive says of the database is not evidence.
            differences = Report()
            report.conclude("archive", f"{archived.name}: {error}")
        for _ in live_rows:
            pass
        if end := archived.end:
            query = "SELECT 1 FROM ledger.log_blocks WHERE number = %s AND hash = %s"
            if not source.session.query(query, [end.blocks, bytes.fromhex(end.head)]):
                report.conclude("archive_head", f"block {end.blocks} is not the one that was archived")
        check_function_bodies(source.session, report)
    return [*report.findings, *differences.findings, *live.finish().findings]


def _newest_genuine(archive: Archive, names: list[str], keys: Keys, report: Report) -> list[Checkpoint]:
    """Each checkpoint was signed as an extension of the one before, so the newest speaks for all."""
    for name in reversed(names):
        try:
            return [stored_checkpoint(archive, name, keys)]
        except ProofError as error:
            report.add("archive", error.message)
    return []


class _ArchivedLog:
    def __init__(self, archive: Archive, ledger_id: str, keys: Keys) -> None:
        self._archive, self._ledger_id, self._keys = archive, ledger_id, keys
        self.name = ""
        self.end: Checkpoint | None = None

    def rows(self, names: list[str]) -> Iterator[Hashed]:
        log = Log(self._ledger_id)
        for self.name in names:
            with self._archive.open(self.name) as file:
                lines = Lines(file, "segment")
                try:
                    yield from log.rows(lines)
                except MALFORMED as error:
                    raise lines.malformed(error) from None
            if log.report.findings:
                raise Refused(
                    f"the segment is damaged, or one before it is gone: {log.report.findings[0].detail}"
                )
            end = checkpoint_from_json(lines.trailer.get("checkpoint"), self._keys)
            if (end.ledger_id, end.head) != (self._ledger_id, log.head.hex()):
                raise Refused("its rows are not the ones that its checkpoint signed for this ledger")
            self.end = end


def _compare(archived: Iterator[Hashed], live: Iterator[Hashed], report: Report) -> None:
    """Walk both logs in step, keeping only the rows that the other has not shown yet."""
    only_archived: dict[int, Hashed] = {}
    only_live: dict[int, Hashed] = {}
    last_id = 0
    for then, now in zip_longest(archived, live):
        if then is None or len(only_archived) > MOST_UNMATCHED:
            if now is not None and now[0][ID] in only_archived:
                only_live[now[0][ID]] = now
        elif now is None or then[1] != now[1]:
            only_archived[then[0][ID]] = then
            if now is not None:
                only_live[now[0][ID]] = now
        if then is not None:
            last_id = max(last_id, then[0][ID])
        elif not only_archived and not only_live:
            return
        for id in (row[0][ID] for row in (then, now) if row is not None):
            if id in only_archived and id in only_live:
                _report_change(only_archived.pop(id), only_live.pop(id), report)
    for id, (row, _) in sorted(only_archived.items()):
        report.add(
            "archive_row", f"the archive has this {row[KIND]} row, and the log does not", _account(row), id
        )
    for id, (row, _) in sorted(only_live.items()):
        if id <= last_id:
            report.add(
                "archive_row",
                f"the log has this {row[KIND]} row, and the archive does not",
                _account(row),
                id,
            )


def _report_change(then: Hashed, now: Hashed, report: Report) -> None:
    if then[1] != now[1]:
        before, after = row_facts(then[0]), row_facts(now[0])
        changes = (
            f"{name} was {before[name]!r:.300} and is {after[name]!r:.300}"
            for name in before
            if before[name] != after[name]
        )
        report.add("archive_row", "; ".join(changes), _account(then[0]), then[0][ID])


def _account(row: Line) -> str | None:
    """The account that a record is about, or the first that a transaction moves."""
    kind, _, name = str(row[SUBJECT]).partition(":")
    return name if kind == "account" else next((entry[1] for entry in row[ENTRIES]), None)
