"""Recomputes the log from its rows, and holds it to checkpoints."""

import copy
import json
from collections.abc import Iterable, Iterator, Sequence
from hashlib import sha256
from typing import Any

from .anchors import Anchors
from .checkpoint import Checkpoint
from .hashes import ZERO_HASH, block_hash, journal_hash
from .lines import MALFORMED
from .merkle import Tree
from .report import Refused, Report

Line = list[Any]
ID, POSTED_AT, KIND, EFFECTIVE_AT, SUBJECT, DETAIL, ENTRY_COUNT, HASH, ENTRIES = (
    1,
    2,
    5,
    9,
    11,
    14,
    15,
    16,
    17,
)
ROW_FIELDS = (
    *("id", "posted_at", "actor", "api_key", "kind", "key", "description", "reference", "effective_at"),
    *("metadata", "subject", "reverses", "request", "detail"),
)


def record_detail(row: Line) -> dict[str, Any]:
    """What a record says that the ledger decided. Figures stay text."""
    return dict(json.loads(row[DETAIL], parse_int=str, parse_float=str))


def row_facts(row: Line) -> dict[str, Any]:
    """What a journal line's hash covers, by name."""
    facts = dict(zip(ROW_FIELDS, row[1:], strict=False))
    return {**facts, "entries": [entry[1:4] for entry in row[ENTRIES]]}


class Log:
    """`head`, `tree` and `anchors` come from the rows' contents alone, never from a stored hash.

    Given `start`, the lines are those of the blocks after that checkpoint.
    """

    def __init__(
        self, ledger_id: str, against: Sequence[Checkpoint] = (), start: Checkpoint | None = None
    ) -> None:
        for checkpoint in (*against, *([start] if start else [])):
            if checkpoint.ledger_id != ledger_id:
                raise Refused(f"the checkpoint is of ledger {checkpoint.ledger_id}, not of {ledger_id:.40}")
        self.ledger_id = ledger_id
        self.report = Report()
        self.position, self.head, self.tree, self.anchors = 0, ZERO_HASH, Tree(), Anchors()
        if start is not None:
            if start.anchors is None:
                raise Refused("a brief checkpoint has no anchors to go on from; use the full one")
            self.position, self.head = start.position, bytes.fromhex(start.head)
            self.tree = Tree(start.blocks, list(map(bytes.fromhex, start.anchors["peaks"])))
            self.anchors = Anchors.from_json(start.anchors)
        self._stored_head, self._number = self.head, self.tree.size
        self._block: Line | None = None
        self._leaves = Tree()
        self._faults_before_block = 0
        self._unsealed = False
        self._pending = [_Comparison(checkpoint, self.anchors) for checkpoint in against]
        self._reach_checkpoints()

    def rows(self, lines: Iterable[Line]) -> Iterator[tuple[Line, bytes]]:
        """Check whole blocks, then any unsealed rows. Yields each readable row with its true hash."""
        for line in lines:
            tag = line[0]
            if tag == "journal":
                digest, readable = self._check_row(line)
                self._count_row(line, digest, readable)
                if readable:
                    yield line, digest
            elif tag == "missing":
                self.report.add("log_row", f"sealed journal row {line[ID]} is gone", id=line[ID])
            elif tag in ("block", "unsealed") and not self._unsealed:
                self._close_block()
                self._block = line if tag == "block" else None
                self._unsealed = tag == "unsealed"
                self._faults_before_block = self._faults()
            else:
                raise ValueError(f"{tag!r:.20} is out of place")
        self._close_block()

    def read(self, lines: Iterable[Line]) -> None:
        for _ in self.rows(lines):
            pass

    def finish(self) -> Report:
        """Report each checkpoint that the log did not arrive at."""
        for comparison in self._pending:
            comparison.explain(self)
        self._pending = []
        return self.report

    def _faults(self) -> int:
        return len(self.report.findings) + self.report.omitted

    def _check_row(self, row: Line) -> tuple[bytes, bool]:
        report, id, entries = self.report, row[ID], row[ENTRIES]
        if type(id) is not int or len(row) != ENTRIES + 1:
            raise ValueError("it is not a journal row")
        totals: dict[str, int] = {}
        try:
            digest = journal_hash(row)
            for place, (ordinal, account, currency, amount, _, _, _, _, _) in enumerate(entries, 1):
                value = int(amount)
                totals[currency] = totals.get(currency, 0) + value
                if ordinal != place or not value:
                    report.add("entry", f"entry {place} is out of place or of no amount", account, id)
            if row[KIND] == "account.created":
                record_detail(row)["account"].encode()
        except MALFORMED as error:
            report.add("journal_hash", f"the row holds a value that the ledger never writes: {error}", id=id)
            return sha256(b"unreadable").digest(), False
        if digest.hex() != row[HASH]:
            report.add("journal_hash", "the row and its entries do not hash to the stored hash", id=id)
        if len(entries) != row[ENTRY_COUNT]:
            report.add("entry_count", f"it has {len(entries)} entries, not {row[ENTRY_COUNT]}", id=id)
        if any(totals.values()):
            excess = ", ".join(f"{total} {code}" for code, total in totals.items() if total)
            report.add("balanced", f"debits exceed credits by {excess}", id=id)
        if entries:
            report.transactions += 1
            report.entries += len(entries)
        else:
            report.records += 1
        return digest, True

    def _count_row(self, row: Line, digest: bytes, readable: bool) -> None:
        id = row[ID]
        opened = record_detail(row)["account"] if readable and row[KIND] == "account.created" else None
        if self._unsealed:
            self.report.unsealed += 1
        elif self._block is None:
            raise ValueError("a journal row comes before any block")
        else:
            self._leaves.append(digest)
            self.anchors.add_row(id, digest)
            if opened is not None:
                self.anchors.add_account(opened)
        for comparison in self._pending:
            comparison.add(id, digest, opened, self.position + self._leaves.size + self.report.unsealed)

    def _close_block(self) -> None:
        if self._block is None:
            return
        _, number, first, last, sealed_at, stored_root, stored_hash = self._block
        root, size = self._leaves.root(), self._leaves.size
        place = f"block {number} (positions {first} to {last})"
        if self._faults() == self._faults_before_block and (
            root.hex() != stored_root or size != last - first + 1
        ):
            self.report.add("block_root", f"the rows of {place} do not hash to its root")
        if (number, first) != (self._number + 1, self.position + 1):
            self.report.add("block_order", f"{place} follows block {self._number}, position {self.position}")
        try:
            claimed = block_hash(
                self._stored_head, number, first, last, sealed_at, bytes.fromhex(stored_root)
            )
            self.head = block_hash(self.head, number, first, last, sealed_at, root)
        except MALFORMED:
            claimed = self.head = ZERO_HASH
        self._stored_head = bytes.fromhex(stored_hash)
        if claimed != self._stored_head:
            self.report.add("block_hash", f"{place} does not continue the chain of blocks before it")
        self.tree.append(self.head)
        self._number, self.position, self._block, self._leaves = number, last, None, Tree()
        self._reach_checkpoints()

    def _reach_checkpoints(self) -> None:
        self._pending = [comparison for comparison in self._pending if not comparison.is_met(self)]


class _Comparison:
    """A checkpoint that the log has yet to arrive at, and today's sums over what it covers."""

    def __init__(self, checkpoint: Checkpoint, so_far: Anchors) -> None:
        self.checkpoint = checkpoint
        self.then = Anchors.from_json(checkpoint.anchors) if checkpoint.anchors else None
        self.today = copy.deepcopy(so_far)

    def add(self, id: int, digest: bytes, opened: str | None, position: int) -> None:
        # A row from before the checkpoint that committed late is sealed after it, and is no addition.
        if self.then and id <= self.then.last_id and position <= self.checkpoint.position:
            self.today.add_row(id, digest)
            if opened is not None:
                self.today.add_account(opened)

    def is_met(self, log: Log) -> bool:
        wanted = self.checkpoint
        return (log.tree.size, log.position, log.head.hex()) == (
            wanted.blocks,
            wanted.position,
            wanted.head,
        ) and log.tree.root().hex() == wanted.tree

    def explain(self, log: Log) -> None:
        wanted = self.checkpoint
        name = f"the checkpoint of {wanted.signed_at}"
        if log.position < wanted.position:
            detail = (
                f"the log ends at position {log.position}, and {name} reaches {wanted.position}: "
                "rows were removed, or an older backup was restored"
            )
        else:
            detail = f"positions 1 to {wanted.position} are not the log that {name} signed"
        log.report.conclude("checkpoint", detail)
        if self.then:
            log.report.findings.extend(self.then.differences(self.today))
