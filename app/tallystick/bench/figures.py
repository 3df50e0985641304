"""What a suite reports, and how two sides are compared on a noisy machine."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from statistics import median


@dataclass(frozen=True)
class Run:
    """One timed stretch of one side."""

    count: int
    seconds: float
    latencies_ms: Sequence[float] = ()

    @property
    def rate(self) -> float:
        return self.count / self.seconds


@dataclass(frozen=True)
class Target:
    """A bound on a figure's ratio, or on its value if it has no baseline; and one on its p99."""

    at_least: float | None = None
    at_most: float | None = None
    p99_ms: float | None = None


@dataclass(frozen=True)
class Figure:
    workload: str
    unit: str
    value: float
    baseline: float | None = None
    ratio: float | None = None
    target: Target = Target()
    latencies_ms: Sequence[float] = field(default=(), repr=False)

    def row(self) -> dict[str, object]:
        ordered = sorted(self.latencies_ms)
        p50, p99 = (ordered[int(len(ordered) * share)] if ordered else None for share in (0.5, 0.99))
        judged = self.value if self.ratio is None else self.ratio
        bounds: dict[str, bool] = {}
        if self.target.at_least is not None:
            bounds[f">= {self.target.at_least:g}"] = judged >= self.target.at_least
        if self.target.at_most is not None:
            bounds[f"<= {self.target.at_most:g}"] = judged <= self.target.at_most
        if self.target.p99_ms is not None and p99 is not None:
            bounds[f"p99 < {self.target.p99_ms:g}"] = p99 < self.target.p99_ms
        return {
            "workload": self.workload,
            "unit": self.unit,
            "value": _rounded(self.value),
            "baseline": _rounded(self.baseline),
            "ratio": _rounded(self.ratio),
            "p50_ms": _rounded(p50),
            "p99_ms": _rounded(p99),
            "target": ", ".join(bounds) or None,
            "met": all(bounds.values()) if bounds else None,
        }


def _rounded(number: float | None) -> Decimal | None:
    return None if number is None else Decimal(f"{number:.{0 if number >= 100 else 2}f}")


def alternate(rounds: int, *sides: Callable[[], Run]) -> list[list[Run]]:
    """Each side's runs. The order turns round every time, so that drift favours neither."""
    runs: list[list[Run]] = [[] for _ in sides]
    for number in range(rounds):
        for index in range(len(sides))[:: -1 if number % 2 else 1]:
            runs[index].append(sides[index]())
    return runs


def compare(workload: str, unit: str, ours: list[Run], baseline: list[Run], target: Target) -> Figure:
    """Median rates, and the median of the ratios of runs made next to each other."""
    return Figure(
        workload,
        unit,
        median(run.rate for run in ours),
        median(run.rate for run in baseline),
        median(a.rate / b.rate for a, b in zip(ours, baseline, strict=True)),
        target,
        latencies(ours),
    )


def latencies(runs: Iterable[Run]) -> list[float]:
    return [latency for run in runs for latency in run.latencies_ms]
