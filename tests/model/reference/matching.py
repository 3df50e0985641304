"""What a run matches and flags, by comparing every item with every other: docs/reconciliation.md.

Matches and discrepancies are worked out. Which of several candidates is proposed is the ledger's choice: the
reference takes over each proposal that the rules allow, and makes any that is still owed.
"""

from collections import defaultdict
from datetime import timedelta
from itertools import product
from types import SimpleNamespace as Thing

from tests.model.reference.jobs import DAY
from tests.model.reference.sources import LIVE, end_match, total

BY_REFERENCE = ("reference", "batch", "reference_tie")


def open_items(source, statuses=("unmatched", "proposed")):
    return [item for item in source.items.values() if source.status(item) in statuses]


def sides(items):
    return [[item for item in items if item.side == side] for side in ("line", "transaction")]


def share_reference(one, other):
    return bool(set(one.references) & set(other.references))


def are_near(source, one, other, window):
    if one.timed and other.timed:
        return abs(one.at - other.at) <= source.window(window)
    return abs((one.day - other.day).days) <= source.settings["date_window_days"]


def of_one_series(one, other):
    """As INV-1001 and INV-1002 are."""
    series = [[reference.split("-")[0] for reference in item.references[:1]] for item in (one, other)]
    return series[0] and series[0] == series[1] and not share_reference(one, other)


def equal_pairs(items):
    return [(line, movement) for line, movement in product(*sides(items)) if line.amount == movement.amount]


def sole(pairs):
    """The pairs in which each is the other's only candidate."""
    return [pair for pair in pairs if sum(pair[0] is line or pair[1] is other for line, other in pairs) == 1]


def reference_groups(items):
    """Each item that alone on its side bears some references, followed by the other side's that bear them."""
    groups = []
    for item in (item for item in items if item.references):
        joined = [group for group in groups if any(share_reference(item, other) for other in group)]
        groups = [group for group in groups if group not in joined]
        groups.append([item, *(other for group in joined for other in group)])
    split = [sorted(sides(group), key=len) for group in groups]
    return [few + many for few, many in split if len(few) == 1]


def difference(items):
    return total(items, "line") - total(items, "transaction")


def was_refused(source, items):
    names = {item.name for item in items}
    return any(m.status in ("rejected", "undone") and len(names & m.names) > 1 for m in source.matches)


def add_match(source, rule, items, status, number=None):
    for item in items:
        if item.match:
            end_match(item.match, "withdrawn")
    match = Thing(id=number, rule=rule, status=status, items=list(items), names={item.name for item in items})
    match.external_amount, match.ledger_amount = total(items, "line"), total(items, "transaction")
    source.matches.append(match)
    for item in items:
        item.match = match
    return match


def add_discrepancy(source, kind, items, match=None):
    found = Thing(id=None, kind=kind, status="open", resolution=None, items=list(items), match=match)
    found.names, found.at = {item.name for item in items}, min(item.at for item in items)
    found.external_amount, found.ledger_amount = total(items, "line"), total(items, "transaction")
    source.discrepancies.append(found)


def settle(source, rule, items):
    """Matches the items, or proposes them if there is a doubt. True if it did either."""
    doubted = any(item.needs_review for item in items) or (rule == "amount" and of_one_series(*items))
    if was_refused(source, items) or (doubted and any(item.match for item in items)):
        return False
    match = add_match(source, rule, items, "proposed" if doubted else "matched")
    if rule == "reference" and not doubted and not are_near(source, *items, "proposal"):
        add_discrepancy(source, "timing_mismatch", items, match)
    return True


def mismatches(source):
    return [group for group in reference_groups(open_items(source, ["unmatched"])) if difference(group)]


def free_pairs(source, statuses):
    """Equal amounts, of items that no reference speaks for."""
    taken = {item.name for group in mismatches(source) for item in group}
    items = [item for item in open_items(source, statuses) if item.name not in taken]
    return equal_pairs([item for item in items if not (item.match and item.match.rule in BY_REFERENCE)])


def match_certain(source):
    days = source.settings["date_window_days"] * DAY
    for reach in (timedelta.max, days + DAY / 2, source.window("match")):
        pairs = [pair for pair in equal_pairs(open_items(source)) if share_reference(*pair)]
        for pair in sole([pair for pair in pairs if abs(pair[0].at - pair[1].at) <= reach]):
            settle(source, "reference", pair)
    for group in reference_groups(open_items(source)):
        if len(group) > 2 and not difference(group):
            settle(source, "batch", group)
    pairs = [p for p in free_pairs(source, ("unmatched", "proposed")) if are_near(source, *p, "match")]
    for pair in sole(pairs):
        if not share_reference(*pair):
            settle(source, "amount", pair)


def match_reversals(source):
    families, made = defaultdict(list), False
    for item in sides(open_items(source))[1]:
        families[item.reverses or item.id].append(item)
    for family in families.values():
        missed = any(not item.reverses and is_covered(source, item.at) for item in family)
        asked = any(item.match and item.match.rule not in ("tie", "reference_tie") for item in family)
        if missed and not asked and not difference(family):
            made |= settle(source, "reversal", family)
    return made


def proposal_rules(source, pair):
    """The rules under which two unmatched items of equal amount may be proposed."""
    if was_refused(source, pair):
        return []
    rules = ["reference_tie"] if share_reference(*pair) else []
    if are_near(source, *pair, "proposal"):
        rules.append("tie" if are_near(source, *pair, "match") else "near")
        rules += ["next_best"] * has_refusals(source, pair)
    return rules


def has_refusals(source, items):
    names = {item.name for item in items}
    return any(match.status in ("rejected", "undone") and names & match.names for match in source.matches)


def take_over(source, chosen):
    for rule, names in chosen:
        for pair in equal_pairs(open_items(source, ["unmatched"])):
            if {item.name for item in pair} == names and rule in proposal_rules(source, pair):
                add_match(source, rule, pair, "proposed")


def propose_the_rest(source):
    for pair in equal_pairs(open_items(source, ["unmatched"])):
        rules = proposal_rules(source, pair)
        if rules and not any(item.match for item in pair):
            add_match(source, rules[0], pair, "proposed")


def is_covered(source, moment):
    return source.complete_until is not None and moment < source.complete_until


def is_due(source, item):
    covered = item.side == "line" or is_covered(source, item.at + source.window("match"))
    return covered and item.at >= source.start()


def is_copy(source, item):
    def likeness(item):
        return item.side, item.amount, item.references[:1] if item.reference else (item.text, item.day)

    settled = open_items(source, ("matched", "proposed")) if item.reference or item.text else []
    days = source.settings["date_window_days"]
    return any(
        likeness(other) == likeness(item) and abs((other.day - item.day).days) <= days for other in settled
    )


def flag(source):
    """Makes the discrepancies agree with what is unmatched, and returns how many it cleared."""
    wanted = [("amount_mismatch", group) for group in mismatches(source)]
    grouped = {item.name for _, group in wanted for item in group}
    for item in open_items(source, ["unmatched"]):
        missing = "missing_internal" if item.side == "line" else "missing_external"
        if item.name not in grouped:
            wanted.append(("duplicate" if is_copy(source, item) else missing, [item]))
    wanted = {
        (kind, frozenset(item.name for item in items), total(items, "line")): items
        for kind, items in wanted
        if any(is_due(source, item) for item in items)
    }
    cleared = 0
    for found in source.discrepancies:
        live = found.status in LIVE and found.kind != "timing_mismatch"
        if live and not wanted.pop((found.kind, frozenset(found.names), found.external_amount), None):
            status = source.status(found.items[0])
            found.status, cleared = "resolved", cleared + 1
            found.resolution = status if status in ("matched", "proposed") else "superseded"
    for (kind, *_), items in wanted.items():
        add_discrepancy(source, kind, items)
    return cleared
