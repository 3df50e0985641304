"""Sealing, verify and the offline verifier, each against the single-call posting rate of the same round."""

import tempfile
import tracemalloc
from collections.abc import Iterator
from functools import partial
from typing import BinaryIO, cast

from tallystick.bench.figures import Figure, Run, Target, compare
from tallystick.bench.posting import UNIT, pairs
from tallystick.bench.scratch import Bench, Scratch, timed
from tallystick.client import Ledger
from tallystick.errors import ServerError
from tallystick.offline import verify_export
from tallystick.proof import write_export


def run(bench: Bench) -> Iterator[Figure]:
    posting: list[Run] = []
    runs: dict[str, list[Run]] = {"sealing": [], "verify": [], "offline verifier": []}
    peaks = []
    with bench.ledger(bench.sized(10_000)) as scratch:
        for number in range(bench.rounds):
            posting.append(pairs(scratch)())
            scratch.load(bench.sized(60_000))
            runs["sealing"].append(timed(scratch.seal))
            scratch.settle()
            transfers = scratch.value("SELECT count(*) FROM ledger.transactions")
            runs["verify"].append(Run(transfers, timed(partial(verify, scratch)).seconds))
            with tempfile.TemporaryFile() as file:
                export = cast(BinaryIO, file)
                write_export(Ledger(scratch.connection), export)
                runs["offline verifier"].append(timed(partial(_verify_offline, export)))
                if number in (0, bench.rounds - 1):
                    peaks.append((transfers, _peak_megabytes(export)))
    for name, measured in runs.items():
        yield compare(name, UNIT, measured, posting, Target(at_least=3))
    (few, small), (many, large) = peaks[0], peaks[-1]
    yield Figure(
        f"offline verifier's memory, {many / few:.1f} times the history", "MB", large, small, large / small
    )


def verify(scratch: Scratch) -> int:
    if scratch.value("SELECT count(*) FROM ledger.verify()"):
        raise ServerError("verify found a fault in the benchmark's ledger")
    return 1


def _verify_offline(export: BinaryIO) -> int:
    export.seek(0)
    report = verify_export(export)
    if report.findings:
        raise ServerError("the offline verifier found a fault in the benchmark's ledger")
    return report.transactions


def _peak_megabytes(export: BinaryIO) -> float:
    """A pass of its own, since tracing slows it."""
    tracemalloc.start()
    try:
        _verify_offline(export)
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
