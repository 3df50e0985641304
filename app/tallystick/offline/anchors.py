"""Sums of a fixed size, from which a checkpoint can tell where a log has changed.

Rows are summed by ranges of ids, once as their hash h and once as id * h. If one row of a range is changed,
removed or added, the two differences divide to its id. Account names are XORed in buckets, so one missing
name is the difference. The sums only locate: the checkpoint's head decides whether anything changed.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from hashlib import sha256
from typing import Any, Self

from .report import Finding

PRIME = 2**61 - 1
RANGES = 256
_NO_ROWS = (0, 0, 0)
_NO_NAMES = (0, 0)


@dataclass
class Anchors:
    """Range n holds the ids whose `id >> shift` is n."""

    shift: int = 0
    last_id: int = 0
    ranges: dict[int, tuple[int, int, int]] = field(default_factory=dict)
    names: dict[int, tuple[int, int]] = field(default_factory=dict)

    def add_row(self, id: int, digest: bytes) -> None:
        if id > self.last_id:
            self.last_id = id
            while id >> self.shift >= RANGES:
                self._widen()
        value = int.from_bytes(digest[:8])
        self._add(id >> self.shift, 1, value, id * value)

    def add_account(self, name: str) -> None:
        data = name.encode()
        bucket = sha256(data).digest()[0]
        count, mixed = self.names.get(bucket, _NO_NAMES)
        self.names[bucket] = (count + 1, mixed ^ int.from_bytes(data, "little"))

    def _add(self, index: int, rows: int, plain: int, weighted: int) -> None:
        before = self.ranges.get(index, _NO_ROWS)
        self.ranges[index] = (before[0] + rows, (before[1] + plain) % PRIME, (before[2] + weighted) % PRIME)

    def _widen(self) -> None:
        narrow, self.ranges = self.ranges, {}
        self.shift += 1
        for index, sums in narrow.items():
            self._add(index >> 1, *sums)

    def to_json(self) -> dict[str, Any]:
        return {
            "shift": self.shift,
            "last_id": self.last_id,
            "ranges": [f"{n} {rows} {a:x} {b:x}" for n, (rows, a, b) in sorted(self.ranges.items())],
            "names": [f"{n} {count} {mixed:x}" for n, (count, mixed) in sorted(self.names.items())],
        }

    @classmethod
    def from_json(cls, value: dict[str, Any]) -> Self:
        ranges, names = map(str.split, value["ranges"]), map(str.split, value["names"])
        return cls(
            value["shift"],
            value["last_id"],
            {int(n): (int(rows), int(a, 16), int(b, 16)) for n, rows, a, b in ranges},
            {int(n): (int(count), int(mixed, 16)) for n, count, mixed in names},
        )

    def differences(self, today: "Anchors") -> Iterator[Finding]:
        """Where `today`, summed over the ids up to this `last_id`, departs from these anchors."""
        while today.shift < self.shift:
            today._widen()
        yield from self._changed_rows(today)
        yield from self._missing_accounts(today)

    def _changed_rows(self, today: "Anchors") -> Iterator[Finding]:
        for index in sorted(self.ranges.keys() | today.ranges.keys()):
            then, now = self.ranges.get(index, _NO_ROWS), today.ranges.get(index, _NO_ROWS)
            if then == now:
                continue
            plain = (now[1] - then[1]) % PRIME
            id = (now[2] - then[2]) * pow(plain, -1, PRIME) % PRIME if plain else -1
            fate = {0: "was changed", -1: "was removed", 1: "was added"}.get(now[0] - then[0])
            if fate and id >> self.shift == index:
                yield Finding("checkpoint_row", None, id, f"journal row {id} {fate} after the checkpoint")
            else:
                first, last = max(1, index << self.shift), min(self.last_id, ((index + 1) << self.shift) - 1)
                detail = f"several rows with ids {first} to {last} differ: {then[0]} then, {now[0]} now"
                yield Finding("checkpoint_rows", None, None, detail)

    def _missing_accounts(self, today: "Anchors") -> Iterator[Finding]:
        unnamed = 0
        for bucket, (count, mixed) in sorted(self.names.items()):
            count_now, mixed_now = today.names.get(bucket, _NO_NAMES)
            difference = mixed ^ mixed_now
            data = difference.to_bytes((difference.bit_length() + 7) // 8, "little")
            if count - count_now == 1 and sha256(data).digest()[0] == bucket:
                name = data.decode(errors="replace")
                yield Finding("checkpoint_account", name, None, "its opening is no longer in the log")
            else:
                unnamed += max(0, count - count_now)
        if unnamed:
            detail = f"{unnamed} accounts that the checkpoint cannot name are no longer in the log"
            yield Finding("checkpoint_account", None, None, detail)
