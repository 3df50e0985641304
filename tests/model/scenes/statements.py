"""Makes up cases to reconcile: a few transactions and statement lines with an amount that no other has."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal

from tests.model.reference.jobs import DAY

FIRST_DAY = datetime(2023, 6, 1, tzinfo=UTC)
# Seconds between the two sides: at each default window's edge, and just past it.
GAPS = [0, 60, 300, 301, 3600, 3601]


class Case:
    """Each kind fills `movements` with (amount, reference, time), and `lines` for import_statement."""

    KINDS = """
        by_reference by_reference by_amount by_amount by_amount dated series doubtful short with_fee too_fine
        batch instalments recurring twins twins line_alone line_alone movement_alone movement_alone
    """

    def __init__(self, calls, source, number):
        self.calls, self.source, self.movements, self.lines = calls, source, [], []
        self.sign = calls.pick(1, 1, -1)
        self.amount, self.reference = self.sign * 100 * number, f"INV-{number:05}"
        self.at = (
            FIRST_DAY + calls.dice.randint(5, 12) * DAY + calls.pick(1, 700, 890, 1430) * timedelta(minutes=1)
        )
        getattr(self, calls.pick(*self.KINDS.split()))()

    def major(self, amount):
        return str(Decimal(amount).scaleb(-self.calls.books.scales[self.source.currency]))

    def move(self, reference=None, amount=None, later=timedelta()):
        self.movements.append((amount or self.amount, reference, self.at + later))

    def state(self, reference=None, amount=None, later=None, **fields):
        if later is None:
            later = timedelta(seconds=self.calls.pick(*GAPS) * self.calls.pick(1, -1))
        at = (self.at + later).astimezone(self.source.zone)
        written = self.calls.pick(at, at.astimezone(UTC), at.replace(tzinfo=None)).isoformat()
        line = {"amount": self.major(amount or self.amount)} | ({} if "date" in fields else {"time": written})
        self.lines.append(line | ({"reference": reference} if reference else {}) | fields)

    def by_reference(self):
        self.move(self.reference)
        self.state(
            self.calls.pick(self.reference, f" {self.reference.lower()} "), later=self.calls.pick(None, DAY)
        )

    def by_amount(self):
        self.move(self.calls.pick(None, self.reference))
        self.state()

    def dated(self):
        reference = self.calls.pick(None, self.reference)
        self.move(reference)
        self.state(
            reference,
            date=str(self.at.astimezone(self.source.zone).date() + self.calls.pick(0, 3, 4, -3) * DAY),
        )

    def series(self):
        self.move(self.reference + "1")
        self.state(self.reference + "2")

    def doubtful(self):
        self.move(self.reference)
        self.state(self.reference, needs_review=True)

    def short(self):
        self.move(self.reference)
        self.state(self.reference, self.amount - self.calls.dice.randint(1, 9))

    def with_fee(self):
        if self.calls.chance(50):
            self.move(self.reference)
        self.state(self.reference, self.amount - 3, gross=self.major(self.amount), fee=self.major(3))

    def too_fine(self):
        self.state(amount=self.amount + Decimal(self.calls.pick("0.25", "0.75")))

    def batch(self):
        self.move(self.reference + "A")
        self.move(self.reference + "B", self.amount + 10)
        self.state(self.reference + "A", 2 * self.amount + 10, other_references=[self.reference + "B"])

    def instalments(self):
        self.move(self.reference)
        self.state(self.reference, self.amount // 2 + 17)
        self.state(self.reference, self.amount // 2 - 17, later=DAY)

    def recurring(self):
        for later in (timedelta(), 7 * DAY):
            self.move(self.reference, later=later)
            self.state(self.reference, later=later)

    def twins(self):
        """Two identical lines for one transaction, or one line for two."""
        reference = self.calls.pick(None, self.reference)
        self.move(reference)
        self.state(reference, later=timedelta(seconds=30), description="Coffee")
        doubled = self.calls.pick(self.lines, self.movements)
        doubled *= 2

    def line_alone(self):
        self.state(self.calls.pick(None, self.reference), description="Account fee")

    def movement_alone(self):
        self.move(self.calls.pick(None, self.reference))
        if self.calls.chance(30):
            self.state(amount=self.amount + 55, description=f"For {self.reference.lower()}")
