"""Reconciliation's sources and imports: docs/reconciliation.md.

An item is a line or a movement, named ("line", id) or ("transaction", id).
"""

import re
from collections import Counter
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from types import SimpleNamespace as Thing
from zoneinfo import ZoneInfo

from tests.model.reference.api_keys import ApiKeys
from tests.model.reference.books import need
from tests.model.reference.jobs import DAY, ZONES

DEFAULTS = {
    "kind": "bank",
    "time_zone": "UTC",
    "external_account": None,
    "match_window_seconds": 300,
    "proposal_window_seconds": 3600,
    "date_window_days": 3,
    "basis": "net",
    "starts_on": None,
    "active": True,
}
LIVE = ("open", "investigating")


def comparable(*references):
    return [reference.strip().upper() for reference in references if reference]


def total(items, side):
    return sum(item.amount for item in items if item.side == side)


class Source:
    def __init__(self, name, account, currency, settings):
        self.name, self.account, self.currency = name, account, currency
        self.settings, self.opened = dict(settings), settings
        self.imports, self.lines, self.items, self.matches, self.discrepancies = [], {}, {}, [], []
        self.complete_until = None

    @property
    def zone(self):
        return ZoneInfo(self.settings["time_zone"])

    def window(self, name):
        return timedelta(seconds=self.settings[f"{name}_window_seconds"])

    def midnight(self, day):
        return datetime.combine(day, time(), self.zone)

    def start(self):
        if self.settings["starts_on"]:
            return self.midnight(self.settings["starts_on"])
        return min((statement.covers_from for statement in self.imports), default=None)

    def add_item(self, side, number, **facts):
        blank = {"name": (side, number), "side": side, "id": number, "ignored": False, "match": None}
        return self.items.setdefault((side, number), Thing(**blank, **facts))

    def status(self, item):
        return item.match.status if item.match else "ignored" if item.ignored else "unmatched"

    def rebase(self, item):
        item.amount = item.gross if self.settings["basis"] == "gross" and item.gross else item.net

    def rebase_free_lines(self):
        """A proposal does not outlive the amount of its line."""
        for item in self.items.values():
            if item.side == "line" and self.status(item) in ("unmatched", "proposed"):
                was = item.amount
                self.rebase(item)
                if item.amount != was and item.match:
                    end_match(item.match, "withdrawn")

    def shown(self):
        return self.settings | {
            "name": self.name,
            "account": self.account,
            "currency": self.currency,
            "covered_from": min((statement.covers_from for statement in self.imports), default=None),
            "covered_until": max((statement.covers_until for statement in self.imports), default=None),
            "open_discrepancies": sum(d.status in LIVE for d in self.discrepancies),
            "open_proposals": sum(match.status == "proposed" for match in self.matches),
        }


def end_match(match, status):
    match.status = status
    for item in match.items:
        item.match = None


def check_settings(settings):
    need(settings["time_zone"] in ZONES and settings["basis"] in ("net", "gross"))
    need(0 <= settings["match_window_seconds"] <= settings["proposal_window_seconds"])


class Sources(ApiKeys):
    def __init__(self):
        super().__init__()
        self.sources, self.acts = {}, []
        # The ids that the ledger gave the lines of the present import, from the driver.
        self.new_line_ids = []

    def source(self, name):
        need(name in self.sources and self.may_read(self.sources[name].account), "not_found")
        return self.sources[name]

    def visible_sources(self, name=None):
        return [self.source(name)] if name else [s for s in self.sources.values() if self.may_read(s.account)]

    def note_act(self, source, reason, match_id=None, discrepancy_id=None):
        act = {"source": source.name, "reason": reason, "api_key": self.caller.key}
        self.acts.append(act | {"match_id": match_id, "discrepancy_id": discrepancy_id})

    def get_source(self, name):
        return self.source(name).shown()

    def list_sources(self):
        return [source.shown() for source in sorted(self.visible_sources(), key=lambda source: source.name)]

    def create_source(self, name, account, **settings):
        settings = DEFAULTS | settings
        need(re.fullmatch("[a-z0-9-]{1,63}", name))
        check_settings(settings)
        currency = self.find(account).currency
        if name not in self.sources:
            need(all(source.account != account for source in self.sources.values()), "already_exists")
            self.sources[name] = Source(name, account, currency, settings)
            self.note_act(self.sources[name], None)
        source = self.sources[name]
        need(source.account == account and settings in (source.opened, source.settings), "already_exists")
        return source.shown()

    def update_source(self, name, reason, **changes):
        source = self.source(name)
        before, after = source.settings, source.settings | changes
        after["external_account"] = after["external_account"] or None
        check_settings(after)
        need(after["time_zone"] == before["time_zone"] or not source.imports, "invalid_state")
        source.settings = after
        if after != before:
            self.note_act(source, reason)
        source.rebase_free_lines()
        return source.shown()

    def _minor(self, source, major):
        if major is None:
            return None
        need(re.fullmatch(r"-?\d+(\.\d+)?", str(major)))
        return Decimal(major).scaleb(self.scales[source.currency])

    def _read_line(self, source, line):
        need(line.get("currency", source.currency) == source.currency, "currency_mismatch")
        need("amount" in line and ("date" in line or "time" in line))
        # A line that has only a date counts at noon.
        at = datetime.fromisoformat(line.get("time") or f"{line['date']}T12:00")
        at = at.astimezone(source.zone) if at.tzinfo else at.replace(tzinfo=source.zone)
        return {
            "at": at,
            "day": date.fromisoformat(line["date"]) if "date" in line else at.date(),
            "timed": "time" in line,
            "net": self._minor(source, line["amount"]),
            "gross": self._minor(source, line.get("gross")),
            "reference": line.get("reference"),
            "references": comparable(line.get("reference"), *line.get("other_references", ())),
            "description": line.get("description"),
            "needs_review": line.get("needs_review", False),
            "text": repr(sorted(field for field in line.items() if field[0] != "raw")),
        }

    def import_statement(self, source, lines, covers_from=None, opening_balance=None, closing_balance=None):
        source, places, ids, added = self.source(source), Counter(), iter(self.new_line_ids), 0
        read = [self._read_line(source, line) for line in lines]
        for facts in read:
            places[facts["text"]] += 1
            identity = facts["text"], places[facts["text"]]
            if identity not in source.lines:
                number, added = next(ids, None), added + 1
                source.lines[identity] = {"id": number, "amount": facts["net"], "date": facts["day"]}
                if facts["net"]:
                    source.rebase(source.add_item("line", number, **facts))
        days = [facts["day"] for facts in read]
        statement = Thing(
            covers_from=covers_from or source.midnight(min(days)),
            covers_until=source.midnight(max(days) + DAY),
            opening_balance=self._minor(source, opening_balance),
            closing_balance=self._minor(source, closing_balance),
            closing_date=None if closing_balance is None else max(days),
        )
        if added or statement not in source.imports:
            source.imports.append(statement)
        return {"source": source.name, "lines": len(lines), "added": added}

    def movement(self, source, transaction):
        """The transaction as an item of the source, or None if it does not move its account."""
        amount = sum(amount for name, amount in transaction.legs if name == source.account)
        if not amount:
            return None
        at = transaction.effective_at or transaction.posted_at
        notes = {field: getattr(transaction, field) for field in ("reference", "description", "reverses")}
        return source.add_item(
            "transaction",
            transaction.id or self.next_id,
            amount=amount,
            at=at,
            day=at.astimezone(source.zone).date(),
            timed=True,
            references=comparable(transaction.reference),
            text=transaction.description,
            needs_review=False,
            **notes,
        )
