"""A generated day of statement lines and ledger transactions, with planted faults and the truth about them.

Seven in ten clean lines bear a reference. One in ten has one of a few popular prices, so some tie by nature.
A fault has an amount that nothing else has: no matcher could tell it from a clean twin of the same minute.
With `equal_amounts` it has to share the one amount, and many faults then hide among the proposals.
"""

import datetime as dt
import random
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from tallystick.client import Ledger
from tallystick.reconciliation.importing import facts_of, store
from tallystick.statements import Balance, Line, Statement

DAY = dt.datetime(2026, 3, 2, tzinfo=dt.UTC)
PRICES = tuple(range(499, 20_000, 500))
FAULTS = ("amount_mismatch", "missing_internal", "missing_external", "duplicate", "timing_mismatch")
BATCH_ITEMS = 10_000

Member = tuple[str, str]
"""("line", its bank id) or ("transaction", its key)."""


@dataclass(frozen=True)
class Case:
    """The lines and transactions of one real event. `kind` is a fault's, or clean, batch or near."""

    kind: str
    members: frozenset[Member]


@dataclass(frozen=True)
class Score:
    lines: int
    matches: int
    wrong_matches: int
    """Matches that join lines and transactions of different events."""
    proposals: int
    clean: int
    clean_matched: int
    """Clean lines, batches among them, that matched with no person's help."""
    near: int
    near_proposed: int
    faults: dict[str, int]
    faults_found: dict[str, int]
    false_alarms: int
    """Discrepancies that are no planted fault of their kind."""


@dataclass
class Day:
    source: str
    lines: list[Line] = field(default_factory=list)
    cases: list[Case] = field(default_factory=list)
    keys: dict[int, str] = field(default_factory=dict)
    """Each transaction's key, by its id."""

    def import_lines(self, ledger: Ledger) -> None:
        def balance(amount: Decimal) -> tuple[Balance]:
            return (Balance(account="", currency="USD", amount=amount, date=DAY.date()),)

        statement = Statement(
            format="generated",
            lines=tuple(self.lines),
            opening_balances=balance(Decimal(0)),
            closing_balances=balance(sum((line.amount for line in self.lines), Decimal(0))),
        )
        source = ledger.get_source(self.source)
        ledger.run(lambda session: store(session, source, statement, facts_of(source, statement)))

    def score(self, ledger: Ledger) -> Score:
        def rows(columns: str, view: str) -> list[dict[str, Any]]:
            return ledger.query(f"SELECT {columns} FROM ledger.{view} WHERE source = %s", [self.source])

        bank_ids = {row["id"]: row["bank_id"] for row in rows("id, bank_id", "statement_lines")}
        members: dict[int, Member] = {}
        sets: dict[str, dict[int, set[Member]]] = defaultdict(lambda: defaultdict(set))
        for item in rows("id, transaction_id, status, match_id", "reconciliation_items"):
            posted = item["transaction_id"]
            member = ("transaction", self.keys[posted]) if posted else ("line", bank_ids[item["id"]])
            members[item["id"]] = member
            sets[item["status"]][item["match_id"]].add(member)
        matched, proposed = ({frozenset(s) for s in sets[name].values()} for name in ("matched", "proposed"))
        case_of = {member: case for case in self.cases for member in case.members}

        found: set[Case] = set()
        false_alarms = 0
        for row in rows("kind, status, item_ids", "discrepancies"):
            if row["status"] == "open":
                case, *others = {case_of[members[item_id]] for item_id in row["item_ids"]}
                if case.kind == row["kind"] and not others and case not in found:
                    found.add(case)
                else:
                    false_alarms += 1
        clean = [case for case in self.cases if case.kind in ("clean", "batch")]
        near = [case for case in self.cases if case.kind == "near"]
        return Score(
            lines=len(self.lines),
            matches=len(matched),
            wrong_matches=sum(len({case_of[member] for member in match}) > 1 for match in matched),
            proposals=len(proposed),
            clean=len(clean),
            clean_matched=sum(case.members in matched for case in clean),
            near=len(near),
            near_proposed=sum(case.members in proposed for case in near),
            faults=dict(sorted(Counter(case.kind for case in self.cases if case.kind in FAULTS).items())),
            faults_found=dict(sorted(Counter(case.kind for case in found).items())),
            false_alarms=false_alarms,
        )


def generate_day(
    ledger: Ledger, lines: int, equal_amounts: bool = False, seed: int = 1, source: str = "generated-day"
) -> Day:
    """Post the ledger's side of a day of `lines` lines, and create its source. Nothing is imported yet."""
    bank, sales = f"{source}:bank", f"{source}:sales"
    ledger.create_account(bank, "USD", "asset", min_balance=None)
    ledger.create_account(sales, "USD", "revenue", min_balance=None)
    ledger.create_source(source, bank)
    planter = _Planter(Day(source), random.Random(seed), equal_amounts)
    planter.fill(lines)
    items = sorted(planter.transfers, key=lambda item: item["effective_at"])
    for item in items:
        item["debit"], item["credit"] = (bank, sales) if item["amount"] > 0 else (sales, bank)
        item["amount"] = abs(item["amount"])
    for start in range(0, len(items), BATCH_ITEMS):
        batch = items[start : start + BATCH_ITEMS]
        for item, result in zip(batch, ledger.post_batch(batch, atomic=True), strict=True):
            planter.day.keys[result.id or 0] = item["key"]
    return planter.day


class _Planter:
    def __init__(self, day: Day, chance: random.Random, equal_amounts: bool) -> None:
        self.day = day
        self.transfers: list[dict[str, Any]] = []
        self._chance = chance
        self._equal = equal_amounts
        self._members: set[Member] = set()

    def fill(self, lines: int) -> None:
        """Each special kind is one event in 250."""
        special = (*FAULTS, "batch") if self._equal else (*FAULTS, "batch", "near")
        while len(self.day.lines) < lines:
            turn = len(self.day.cases) % 250
            kind = special[turn] if turn < len(special) and lines - len(self.day.lines) > 1 else "clean"
            self._members = set()
            self._plant(kind, len(self.day.cases))
            self.day.cases.append(Case(kind, frozenset(self._members)))
        self.day.lines.sort(key=lambda line: line.time or DAY)

    def _plant(self, kind: str, number: int) -> None:
        chance = self._chance
        reference = f"ORD-{number:08}"
        if kind == "clean":
            at = DAY + dt.timedelta(seconds=chance.randrange(86_400))
            amount = chance.choice(PRICES) if chance.random() < 0.1 else chance.randrange(100, 100_000)
            amount = 2_500 if self._equal else amount * chance.choices((1, -1), (19, 1))[0]
            reference = reference if chance.random() < 0.7 else ""
            # The first few minutes' transactions fall before midnight.
            self._pair(at, amount, reference, lag_seconds=chance.randrange(-20, 240))
            return

        at = DAY + dt.timedelta(seconds=chance.randrange(6 * 3600, 23 * 3600))
        amount = 2_500 if self._equal else 200_000 + 10 * number
        sometimes = reference if self._equal or chance.random() < 0.5 else ""
        match kind:
            case "amount_mismatch":
                self._line(at, amount, reference)
                self._transfer(at, amount + chance.choice((-3, -1, 1, 4)), reference)
            case "missing_internal":
                self._line(at, amount, sometimes)
            case "missing_external":
                self._transfer(at, amount, sometimes)
            case "duplicate":
                self._pair(at, amount, reference, lag_seconds=5)
                again = chance.choice((self._line, self._transfer))
                again(at + dt.timedelta(seconds=chance.choice((0, 40, 1800))), amount, reference)
            case "timing_mismatch":
                self._pair(at, amount, reference, lag_seconds=chance.randrange(3700, 5 * 3600))
            case "near":
                self._pair(at, amount, "", lag_seconds=chance.randrange(310, 3600))
            case "batch":
                parts = [
                    2_500 if self._equal else chance.randrange(100, 50_000) for _ in range(2 + number % 5)
                ]
                self._line(at, sum(parts), reference)
                for part in parts:
                    self._transfer(at - dt.timedelta(seconds=chance.randrange(5 * 3600)), part, reference)

    def _pair(self, at: dt.datetime, amount: int, reference: str, lag_seconds: int) -> None:
        self._line(at, amount, reference)
        self._transfer(at - dt.timedelta(seconds=lag_seconds), amount, reference)

    def _line(self, at: dt.datetime, amount: int, reference: str) -> None:
        bank_id = f"B{len(self.day.lines)}"
        self._members.add(("line", bank_id))
        self.day.lines.append(
            Line(
                account="",
                date=at.date(),
                time=at,
                amount=Decimal(amount).scaleb(-2),
                currency="USD",
                reference=reference,
                bank_id=bank_id,
            )
        )

    def _transfer(self, at: dt.datetime, amount: int, reference: str) -> None:
        key = f"{self.day.source}:{len(self.transfers)}"
        self._members.add(("transaction", key))
        self.transfers.append(
            {"key": key, "amount": amount, "effective_at": at, "reference": reference or None}
        )
