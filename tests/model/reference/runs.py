"""A reconciliation run, its figures and its closing balance: docs/reference/reconciliation.md."""

from collections import Counter

from tests.model.reference import matching
from tests.model.reference.books import need, page
from tests.model.reference.jobs import DAY
from tests.model.reference.matching import open_items, sides
from tests.model.reference.sources import LIVE, Sources, total


class Runs(Sources):
    def __init__(self):
        super().__init__()
        self.runs = []
        # The (rule, item names) of the present run's proposals by their status, from the driver.
        self.new_proposals = {}

    def _record_run(self, source, **figures):
        self.runs.append({"id": self.next_id, "source": source.name, "api_key": self.caller.key} | figures)
        return self.runs[-1]

    def record_failed_run(self, source, error):
        need(error.strip())
        return self._record_run(self.source(source), status="failed", error=error, matched=None)

    def list_reconciliation_runs(self, source=None, before=None, max_rows=30):
        need(max_rows >= 1)
        names = [visible.name for visible in self.visible_sources(source)]
        runs = [run for run in self.runs if run["source"] in names and (not before or run["id"] < before)]
        return page(reversed(runs), max_rows)

    def _take_in_movements(self, source):
        """Those before the start count only as far back as a line's window reaches."""
        reach = max(source.settings["date_window_days"] * DAY, source.window("proposal"))
        for transaction in self.transactions if source.start() else ():
            if transaction.counts_at >= source.start() - reach:
                self.movement(source, transaction)

    def reconcile(self, source, through=None, closing_balance=None):
        source = self.source(source)
        need(through or closing_balance is None)
        ends = (
            source.complete_until,
            source.shown()["covered_until"],
            through and source.midnight(through + DAY),
        )
        source.complete_until = max(filter(None, ends), default=None)
        self._take_in_movements(source)
        began, matches, discrepancies = open_items(source), len(source.matches), len(source.discrepancies)
        figures = {
            "lines": len(sides(began)[0]),
            "lines_total": total(began, "line"),
            "movements": len(sides(began)[1]),
            "movements_total": total(began, "transaction"),
        }

        matching.match_certain(source)
        # A run proposes one of several with a reference before it looks for reversals, which may withdraw it.
        matching.take_over(source, self.new_proposals.get("withdrawn", []))
        while matching.match_reversals(source):
            matching.match_certain(source)
        matching.take_over(source, self.new_proposals.get("proposed", []))
        matching.propose_the_rest(source)
        figures["cleared"] = matching.flag(source)

        made = [match for match in source.matches[matches:] if match.status == "matched"]
        left = [item for item in open_items(source, ["unmatched"]) if item.at >= source.start()]
        figures |= {
            "matched": len(made),
            "matched_lines": sum(len(sides(match.items)[0]) for match in made),
            "matched_total": sum(match.external_amount for match in made),
            "proposed": sum(match.status == "proposed" for match in source.matches[matches:]),
            "new_discrepancies": len(source.discrepancies) - discrepancies,
            "discrepancies_by_kind": dict(Counter(d.kind for d in source.discrepancies if d.status in LIVE)),
            "pending": sum(not matching.is_due(source, item) for item in left),
        }
        figures |= {field: source.shown()[field] for field in ("open_proposals", "open_discrepancies")}
        if closing_balance is None:
            stated = [
                s for s in source.imports if s.closing_date and (not through or s.closing_date <= through)
            ]
            latest = max(reversed(stated), key=lambda statement: statement.closing_date, default=None)
            through, closing_balance = (
                (latest.closing_date, latest.closing_balance) if latest else (None, None)
            )
        closing = self._explain(source, through, closing_balance) if through else {"difference": None}
        return self._record_run(source, status="completed", **figures, **closing)

    def _balance_before(self, source, moment):
        return sum(amount for t, _, amount in self.entries(source.account) if t.counts_at < moment)

    def _explain(self, source, day, closing_balance):
        end = source.midnight(day + DAY)
        start, items = min(source.start() or end, end), source.items.values()
        inside = [item for item in items if start <= item.at < end]
        unmatched = [item for item in inside if source.status(item) != "matched"]
        outside = [item for item in open_items(source, ["matched"]) if not start <= item.at < end]
        opening = next((s for s in source.imports if s.opening_balance is not None), None)
        # The walk states an opening balance only for a moment before every line.
        carried = sum(line.net for line in sides(items)[0] if line.at < start)
        matches = [match for match in source.matches if match.status == "matched"]
        parts = {
            "opening_difference": opening
            and opening.opening_balance + carried - self._balance_before(source, start),
            "unmatched_external": total(unmatched, "line"),
            "unmatched_ledger": total(unmatched, "transaction"),
            "in_transit": -matching.difference(outside),
            "accepted_differences": sum(match.external_amount - match.ledger_amount for match in matches),
            "fees": sum(line.amount - line.net for line in sides(inside)[0]),
        }
        explained = sum(-n if part in ("unmatched_ledger", "fees") else n or 0 for part, n in parts.items())
        ledger_balance = self._balance_before(source, end)
        return parts | {
            "closing_date": day,
            "closing_balance": closing_balance,
            "ledger_balance": ledger_balance,
            "difference": closing_balance - ledger_balance,
            "unexplained": closing_balance - ledger_balance - explained,
        }
