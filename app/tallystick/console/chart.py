"""The geometry of a balance chart. Whole numbers throughout: balances may have 38 digits."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

WIDTH, HEIGHT = 1100, 230
TOP, BOTTOM, RIGHT = 12, 202, 1060
GRID_LINES = 5


@dataclass(frozen=True)
class Point:
    x: int
    y: int
    at: datetime
    balance: int


@dataclass(frozen=True)
class Chart:
    points: list[Point]
    levels: list[tuple[int, int]]
    """Each grid line's height and amount."""
    ticks: list[Point]
    line: str
    area: str
    width: int = WIDTH
    height: int = HEIGHT


def draw(samples: Sequence[tuple[datetime, int]], label_characters: int) -> Chart:
    """Lay out evenly spaced balances, on an axis that includes zero."""
    balances = [0, *(balance for _, balance in samples)]
    step = _round_step(max(balances) - min(balances))
    low = min(balances) // step * step
    high = max(-(-max(balances) // step) * step, low + step)
    left = 20 + 7 * label_characters

    def height(amount: int) -> int:
        return BOTTOM - (amount - low) * (BOTTOM - TOP) // (high - low)

    points = [
        Point(left + (RIGHT - left) * index // max(len(samples) - 1, 1), height(balance), at, balance)
        for index, (at, balance) in enumerate(samples)
    ]
    line = "M" + " L".join(f"{point.x} {point.y}" for point in points)
    levels = [(height(amount), amount) for amount in range(low, high + 1, step)]
    area = f"{line} V{height(0)} H{left} Z"
    return Chart(points, levels, points[:: -(-len(points) // 7)], line, area)


def _round_step(span: int) -> int:
    least = max(-(-span // GRID_LINES), 1)
    power = int(10 ** (len(str(least)) - 1))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least)
