"""What people do with matches and discrepancies, and the lists they work from."""

from decimal import ROUND_HALF_UP, Decimal

from tests.model.reference import matching
from tests.model.reference.books import need, page, pick_fields
from tests.model.reference.jobs import DAY
from tests.model.reference.runs import Runs
from tests.model.reference.sources import LIVE, end_match, total


def shown_set(found):
    """A match or a discrepancy."""
    lines, movements = (sorted(item.id for item in side) for side in matching.sides(found.items))
    own = "rule" if hasattr(found, "rule") else "kind resolution"
    return pick_fields(found, f"id status external_amount ledger_amount {own}") | {
        "line_ids": lines,
        "transaction_ids": movements,
        "difference": found.external_amount - found.ledger_amount,
    }


def shown_item(source, item):
    return pick_fields(item, "amount reference description needs_review") | {
        f"{item.side}_id": item.id,
        "at": item.at if item.timed else None,
        "date": item.day,
        "status": source.status(item),
        "match_id": item.match and item.match.id,
    }


def whole(amount):
    return int(Decimal(amount).to_integral_value(ROUND_HALF_UP))


class Review(Runs):
    # The id of the ledger's newest match, from the driver.
    new_match_id = None

    def _look_up(self, kind, number):
        found = [(s, one) for s in self.visible_sources() for one in getattr(s, kind) if one.id == number]
        need(found, "not_found")
        return found[0]

    def _listed(self, kind, source, after, max_rows, wanted):
        need(max_rows >= 1)
        found = [one for s in self.visible_sources(source) for one in getattr(s, kind) if wanted(one)]
        return page(
            (shown_set(one) for one in sorted(found, key=lambda one: one.id) if one.id > after), max_rows
        )

    def get_match(self, match_id):
        return shown_set(self._look_up("matches", match_id)[1])

    def get_discrepancy(self, discrepancy_id):
        return shown_set(self._look_up("discrepancies", discrepancy_id)[1])

    def list_matches(self, source=None, status="proposed", after=0, max_rows=100):
        return self._listed("matches", source, after, max_rows, lambda match: match.status == status)

    def list_discrepancies(self, source=None, status=None, kind=None, after=0, max_rows=100):
        def wanted(found):
            return found.status in ([status] if status else LIVE) and kind in (None, found.kind)

        return self._listed("discrepancies", source, after, max_rows, wanted)

    def list_reconciliation_acts(self, source=None, match_id=None, max_rows=100):
        need(max_rows >= 1)
        names = [visible.name for visible in self.visible_sources(source)]
        acts = [act for act in self.acts if act["source"] in names and match_id in (None, act["match_id"])]
        return page(reversed(acts), max_rows)

    def suggestions(self, discrepancy_id):
        """Each suggested item's name, with the difference that it would leave. The docs give no order."""
        source, found = self._look_up("discrepancies", discrepancy_id)
        gap, text, suggested = (
            found.external_amount - found.ledger_amount,
            found.items[0].description or "",
            {},
        )
        for item in matching.open_items(source) if found.status in LIVE and gap else ():
            left = gap + matching.difference([item])
            named = any(matching.share_reference(item, own) for own in found.items)
            named |= any(reference in text.upper() for reference in item.references[:1])
            opposite = any(own.side != item.side for own in found.items) and item.name not in found.names
            if opposite and abs(item.at - found.at) <= 45 * DAY and (named or abs(left) * 10 <= abs(gap)):
                suggested[item.name] = left
        return suggested

    def _decide(self, match_id, reason, was, becomes):
        source, match = self._look_up("matches", match_id)
        need(match.status == was, "invalid_state")
        self.note_act(source, reason, match_id)
        match.status = becomes
        if becomes != "matched":
            end_match(match, becomes)
            source.rebase_free_lines()
            for found in source.discrepancies:
                if found.match is match and found.status != "resolved":
                    found.status, found.resolution = "resolved", "superseded"
            matching.flag(source)
        return shown_set(match)

    def approve_match(self, match_id, reason):
        return self._decide(match_id, reason, "proposed", "matched")

    def reject_match(self, match_id, reason):
        return self._decide(match_id, reason, "proposed", "rejected")

    def undo_match(self, match_id, reason):
        return self._decide(match_id, reason, "matched", "undone")

    def match_by_hand(self, source, line_ids, transaction_ids, reason, accept_difference):
        source = self.source(source)
        posted = {transaction.id: transaction for transaction in self.transactions}
        items = [source.items.get(("line", number)) for number in set(line_ids)]
        items += [
            number in posted and self.movement(source, posted[number]) for number in set(transaction_ids)
        ]
        need(all(items), "not_found")
        need(len(items) >= 2)
        need(all(source.status(item) in ("unmatched", "proposed") for item in items), "invalid_state")
        need(accept_difference or not matching.difference(items), "unbalanced")
        match = matching.add_match(source, "manual", items, "matched", self.next_id)
        self.note_act(source, reason, match.id)
        matching.flag(source)
        return shown_set(match)

    def _mark(self, discrepancy_id, reason, was, becomes):
        source, found = self._look_up("discrepancies", discrepancy_id)
        timing = found.kind == "timing_mismatch"
        need(found.status in was and (timing or becomes != "resolved"), "invalid_state")
        found.status, found.resolution = becomes, "accepted" if becomes == "resolved" else None
        for item in () if timing else found.items:
            item.ignored = becomes == "ignored"
        source.rebase_free_lines()
        self.note_act(source, reason, discrepancy_id=discrepancy_id)
        return shown_set(found)

    def investigate_discrepancy(self, discrepancy_id, reason):
        return self._mark(discrepancy_id, reason, LIVE, "investigating")

    def ignore_discrepancy(self, discrepancy_id, reason):
        return self._mark(discrepancy_id, reason, LIVE, "ignored")

    def reopen_discrepancy(self, discrepancy_id, reason):
        return self._mark(discrepancy_id, reason, ("ignored", "investigating"), "open")

    def resolve_discrepancy(self, discrepancy_id, reason):
        return self._mark(discrepancy_id, reason, LIVE, "resolved")

    def _post_difference(
        self, resolution, key, discrepancy_id, account, reason, fee_account=None, effective_at=None
    ):
        source, found = self._look_up("discrepancies", discrepancy_id)
        need(found.external_amount == total(found.items, "line"), "invalid_state")
        first, amount = found.items[0], whole(found.external_amount - found.ledger_amount)
        line_alone = all(item.side == "line" for item in found.items)
        need(found.status in LIVE and amount and (line_alone or resolution == "adjusted"), "invalid_state")
        need(source.account not in (account, fee_account))
        fee = whole(first.gross) - amount if fee_account and first.gross else 0
        legs = [(source.account, amount), *[(fee_account, fee)] * bool(fee), (account, -amount - fee)]
        notes = {
            "description": (resolution == "created" and first.description) or reason,
            "reference": first.reference,
            "effective_at": effective_at or found.at,
        }
        receipt = self.write(key, "adjustment", legs, subject=f"discrepancy:{discrepancy_id}", **notes)
        items = [*found.items, self.movement(source, self.transactions[-1])]
        matching.add_match(source, "adjustment", items, "matched")
        self.note_act(source, reason, self.new_match_id, discrepancy_id)
        matching.flag(source)
        found.resolution = resolution
        return receipt

    def create_missing_transaction(self, key, **arguments):
        return self._post_difference("created", key, **arguments)

    def post_adjustment(self, key, **arguments):
        return self._post_difference("adjusted", key, **arguments)
