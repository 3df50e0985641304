"""Importing and matching a generated day of 100,000 lines, against one of 10,000."""

from collections.abc import Iterator
from statistics import median

from tallystick.bench.figures import Figure, Target
from tallystick.bench.reconciliation_day import Score, generate_day
from tallystick.bench.scratch import Bench, timed
from tallystick.client import Ledger


def run(bench: Bench) -> Iterator[Figure]:
    lines = max(100, bench.sized(10_000))
    for equal_amounts in (False, True):
        label = ", equal amounts" if equal_amounts else ""
        before, _ = _reconcile(bench, lines, equal_amounts)
        seconds, score = _reconcile(bench, 10 * lines, equal_amounts)
        small = median(
            [before, *(_reconcile(bench, lines, equal_amounts)[0] for _ in range(bench.rounds - 1))]
        )
        yield Figure(
            f"reconcile {score.lines:,} lines{label}",
            "s",
            seconds,
            small,
            seconds / small,
            Target(at_most=15),
        )
        yield Figure(f"wrong matches{label}", "matches", score.wrong_matches, target=Target(at_most=0))
        if not equal_amounts:
            matched = 100 * score.clean_matched / score.clean
            yield Figure("clean lines matched", "%", matched, target=Target(at_least=95))
            found = 100 * sum(score.faults_found.values()) / max(1, sum(score.faults.values()))
            yield Figure("planted faults found as their kind", "%", found, target=Target(at_least=100))


def _reconcile(bench: Bench, lines: int, equal_amounts: bool) -> tuple[float, Score]:
    with bench.ledger() as scratch:
        ledger = Ledger(scratch.connection)
        day = generate_day(ledger, lines, equal_amounts)
        scratch.settle()

        def work() -> int:
            day.import_lines(ledger)
            ledger.reconcile(day.source)
            return lines

        return timed(work).seconds, day.score(ledger)
