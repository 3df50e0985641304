"""Sets up sources, posts and imports cases, runs, and works the review queue."""

from datetime import timedelta

from tests.model.calls import FIELDS, PAST
from tests.model.driver import agree, agree_on_rows
from tests.model.reference import matching
from tests.model.reference.books import Caller
from tests.model.reference.jobs import DAY, ZONES
from tests.model.reference.review import shown_item, shown_set
from tests.model.reference.sources import LIVE
from tests.model.scenes.api_keys import key_holder
from tests.model.scenes.lookups import given, read_pages
from tests.model.scenes.statements import FIRST_DAY, Case

ACCOUNTS = [
    ("banks:main", "USD", "asset", None, None, False),
    ("banks:card", "JPY", "liability", None, None, True),
    ("suspense:USD", "USD", "equity", None, None, False),
    ("suspense:JPY", "JPY", "equity", None, None, True),
]
SOURCES = {"main": "banks:main", "card-1": "banks:card"}


def names_in(row):
    return {(side, number) for side in ("line", "transaction") for number in row[f"{side}_ids"]}


def learn_lines(driver):
    known = {line["id"] for source in driver.books.sources.values() for line in source.lines.values()}
    driver.books.new_line_ids = [
        row["id"] for row in driver.view("statement_lines") if row["id"] not in known
    ]


def learn_matches(driver):
    books = driver.books
    last = max((match.id for source in books.sources.values() for match in source.matches), default=0)
    new = driver.db.execute("SELECT * FROM ledger.matches WHERE id > %s ORDER BY id", [last]).fetchall()
    books.new_match_id = new[-1]["id"] if new else None
    books.new_proposals = {
        status: [(row["rule"], names_in(row)) for row in new if row["status"] == status]
        for status in ("proposed", "withdrawn")
    }


def call(driver, calls, function, arguments, caller=None):
    """Mostly as ledger_finance, and sometimes with an API key."""
    caller = caller or (key_holder(driver, calls, "finance") if calls.chance(15) else Caller("finance"))
    learn = learn_lines if function == "import_statement" else learn_matches
    with driver.acting(caller):
        real = driver.call(function, arguments, lambda: learn(driver))
    compare(driver)
    return real


def compare(driver):
    books, step = driver.books, f"after {str(driver.log[-1])[:1500]}"
    agree_on_rows("sources", driver.view("sources", "name"), books.list_sources(), step)
    views = {view: driver.view(view) for view in ("statement_lines", "matches", "discrepancies")}
    for name, source in books.sources.items():
        rows = {view: [row for row in every if row["source"] == name] for view, every in views.items()}
        agree_on_rows("lines", rows["statement_lines"], list(source.lines.values()), step)
        for view in ("matches", "discrepancies"):
            expected = getattr(source, view)
            adopt_ids(rows[view], expected)
            expected = sorted(expected, key=lambda found: found.id or 0)
            agree_on_rows(view, rows[view], [*map(shown_set, expected)], step)
        driver.reached.update(f"rule:{match.rule}" for match in source.matches)
        driver.reached.update(f"match:{match.status}" for match in source.matches)
        driver.reached.update(
            f"discrepancy:{mark}" for d in source.discrepancies for mark in (d.kind, d.resolution)
        )


def adopt_ids(rows, expected):
    known = {found.id for found in expected}
    for row in rows:
        if row["id"] not in known:
            for found in [found for found in expected if found.id is None and found.names == names_in(row)][
                :1
            ]:
                found.id = row["id"]


def settings(calls):
    pick = calls.pick
    every = {
        "time_zone": pick(*ZONES * 3, "+02"),
        "external_account": "DE02",
        "match_window_seconds": pick(300, 60, 300, 4000),
        "proposal_window_seconds": pick(3600, 301),
        "date_window_days": pick(3, 4, 0),
        "basis": pick(*["net", "gross"] * 4, "both"),
        "starts_on": (FIRST_DAY + pick(0, 0, 7) * DAY).date(),
    }
    return {field: value for field, value in every.items() if calls.chance(20)}


def set_up(driver, calls):
    books, name = driver.books, calls.pick(*SOURCES)
    for row in ACCOUNTS:
        if row[0] not in books.accounts:
            driver.call("create_account", dict(zip(FIELDS, row, strict=True)))
    if name not in books.sources or calls.chance(15):
        wrong = [{"name": "Main"}, {"account": "nobody"}]
        wrong += [{"name": "second"}, {"account": "till"}] * (name in books.sources)
        definition = {"name": name, "account": SOURCES[name]} | settings(calls)
        call(driver, calls, "create_source", definition | calls.pick(*wrong, *[{}] * 8))
    if calls.chance(35):
        changes = settings(calls) | calls.pick({}, {"active": calls.chance(50)}, {"external_account": ""})
        call(driver, calls, "update_source", {"name": name, "reason": "The bank changed"} | changes)
    return name in books.sources and name


def post(driver, calls, name, movements):
    source = driver.books.sources[name]
    accounts = [source.account, f"suspense:{source.currency}"]
    for amount, reference, at in movements:
        debit, credit = accounts if amount > 0 else accounts[::-1]
        notes = given(reference=reference, effective_at=at, description=calls.pick(None, "Sale", "Sale"))
        key = f"sale-{len(driver.books.transactions)}"
        (receipt,) = driver.call(
            "transfer", {"key": key, "debit": debit, "credit": credit, "amount": abs(amount)} | notes
        )
        if len(movements) == 1 and calls.chance(12):
            undoing = {"transaction_id": receipt["id"], "effective_at": at + timedelta(hours=5)}
            driver.call("reverse", {"key": f"un{key}"} | undoing)


def import_lines(driver, calls, name, lines):
    """In overlapping files, again, and with a faulty line that must keep the others out."""
    pick, day = calls.pick, str((FIRST_DAY + 9 * DAY).date())
    statement = {"source": name, "lines": lines + [{"date": day, "amount": "0"}] * calls.chance(10)}
    if calls.chance(40):
        statement["closing_balance"] = calls.dice.randint(-500, 500)
    if calls.chance(15):
        start = driver.books.sources[name].midnight(FIRST_DAY.date())
        statement |= {"covers_from": start, "opening_balance": pick(0, 12)}
    if calls.chance(25):
        faulty = pick(
            {"date": day}, {"amount": 1}, {"date": day, "amount": "1,5"}, lines[0] | {"currency": "EUR"}
        )
        call(
            driver,
            calls,
            "import_statement",
            statement | pick(*[{"lines": [*lines, faulty]}] * 4, {"source": "no"}),
        )
    if calls.chance(30):
        call(
            driver,
            calls,
            "import_statement",
            {"source": name, "lines": lines[: calls.dice.randint(1, len(lines))]},
        )
    call(driver, calls, "import_statement", statement, Caller(pick("finance", "worker")))
    if calls.chance(20):
        again = [line | {"raw": "from another file"} for line in reversed(statement["lines"])]
        call(driver, calls, "import_statement", statement | {"lines": again})


def run(driver, calls, name):
    arguments = {"source": name}
    if calls.chance(25):
        through = (FIRST_DAY + calls.dice.randint(8, 22) * DAY).date()
        arguments |= given(through=calls.pick(*[through] * 5, None), closing_balance=calls.pick(None, 700))
    first = call(driver, calls, "reconcile", arguments)
    if not isinstance(first, str) and calls.chance(25):
        (second,) = call(driver, calls, "reconcile", arguments, Caller("worker"))
        news = [second[field] for field in ("matched", "proposed", "new_discrepancies", "cleared")]
        agree("second run", news, [0] * 4)
    if calls.chance(25):
        call(
            driver,
            calls,
            "record_failed_run",
            {"source": name, "error": calls.pick("Timed out", "Timed out", " ")},
        )


def choose(calls, every, *statuses):
    """Mostly the id of a recent one in such a status."""
    fitting = [found for found in every if found.status in statuses][-6:]
    return calls.pick(
        *(found.id for found in (fitting if fitting and calls.chance(88) else every[-9:])),
        *[10**9] * (not every or calls.chance(10)),
    )


def by_hand(calls, source):
    items = matching.open_items(source) if calls.chance(85) else list(source.items.values())
    chosen = calls.dice.sample(items, min(len(items), calls.pick(1, 2, 2, 2, 3)))
    chosen = calls.pick(chosen, *matching.equal_pairs(items)[-1:])
    lines, movements = ([item.id for item in side] for side in matching.sides(chosen))
    if calls.chance(15):
        movements.append(calls.pick(*calls.books.transactions[-9:]).id)
    named = {"source": source.name, "line_ids": tuple(lines), "transaction_ids": tuple(movements)}
    return "match_by_hand", named | {"accept_difference": calls.chance(50)}


def booking(calls, source):
    pick, other = calls.pick, f"suspense:{source.currency}"
    arguments = {
        "discrepancy_id": choose(calls, source.discrepancies, *LIVE),
        "account": pick(*[other] * 9, "costs", "wallets:yen", "nobody", source.account),
    } | given(effective_at=pick(*[None] * 9, PAST[0]))
    if calls.chance(50):
        return "post_adjustment", calls.keyed(arguments)
    fee_account = pick(None, "sales" if source.currency == "USD" else "wallets:yen")
    return "create_missing_transaction", calls.keyed(arguments | given(fee_account=fee_account))


def review(driver, calls, name):
    source, pick = driver.books.sources[name], calls.pick
    late = [found for found in source.discrepancies if found.kind == "timing_mismatch"]
    function, arguments = pick(
        ("approve_match", {"match_id": choose(calls, source.matches, "proposed")}),
        *[("reject_match", {"match_id": choose(calls, source.matches, "proposed")})] * 2,
        ("undo_match", {"match_id": choose(calls, source.matches, "matched")}),
        ("investigate_discrepancy", {"discrepancy_id": choose(calls, source.discrepancies, *LIVE)}),
        ("ignore_discrepancy", {"discrepancy_id": choose(calls, source.discrepancies, *LIVE)}),
        (
            "reopen_discrepancy",
            {"discrepancy_id": choose(calls, source.discrepancies, "ignored", "investigating")},
        ),
        (
            "resolve_discrepancy",
            {"discrepancy_id": choose(calls, pick(late, late, source.discrepancies), *LIVE)},
        ),
        *[by_hand(calls, source)] * 2,
        *[booking(calls, source)] * 3,
    )
    arguments = arguments | {"reason": f"Checked {calls.dice.getrandbits(16)}" if calls.chance(96) else " "}
    call(driver, calls, function, arguments)
    if calls.chance(30 if "key" in arguments else 5):
        call(driver, calls, function, arguments | pick({}, {}, {"reason": "Another"}))


def read_lists(driver, calls, name):
    source, pick = driver.books.sources[name], calls.pick
    paged = given(source=pick(name, name, None, "no"), max_rows=pick(0, 2, 4, 9, 30))
    match_id, discrepancy_id = choose(calls, source.matches), choose(calls, source.discrepancies, *LIVE)
    driver.read("list_sources", {})
    driver.read("get_source", {"name": pick(name, name, "no")})
    driver.read("get_match", {"match_id": match_id})
    driver.read("get_discrepancy", {"discrepancy_id": discrepancy_id})
    driver.read("list_reconciliation_acts", paged | given(match_id=pick(None, match_id)))
    status = pick(None, "matched", "rejected", "undone", "withdrawn")
    read_pages(driver, "list_matches", paged | given(status=status), "after", "id")
    filters = given(status=pick(None, None, "resolved", "ignored"), kind=pick(None, None, "missing_internal"))
    read_pages(driver, "list_discrepancies", paged | filters, "after", "id")
    read_pages(driver, "list_reconciliation_runs", paged, "before", "id")


def item_name(row):
    return ("line", row["line_id"]) if row["line_id"] else ("transaction", row["transaction_id"])


def compare_items(driver, name):
    """The items of each discrepancy that awaits a person, and what is suggested for it."""
    books, source = driver.books, driver.books.sources[name]
    for found in driver.ask("list_discrepancies", {"source": name, "max_rows": 1000})[-4:]:
        rows = sorted(
            driver.ask("get_reconciliation_items", {"item_ids": tuple(found["item_ids"])}), key=item_name
        )
        agree_on_rows("items", rows, [shown_item(source, source.items[n]) for n in sorted(names_in(found))])
        rows = driver.ask("suggest_matches", {"discrepancy_id": found["id"], "max_rows": 1000})
        suggested = {item_name(row): row["difference"] for row in rows}
        agree("suggestions", suggested, books.suggestions(found["id"]), found)
        driver.reached["suggest_matches:some"] += len(rows)


def play(driver, calls):
    name = set_up(driver, calls)
    if not name:
        return
    # A scene logs more calls than it has cases, so no number comes twice.
    cases = [Case(calls, driver.books.sources[name], 1000 + len(driver.log) + n) for n in range(3)]
    # A side that arrives after a run clears what that run flagged.
    early, late = (cases, []) if calls.chance(60) else (cases[:1], cases[1:])
    for case in early:
        post(driver, calls, name, case.movements)
    if lines := [line for case in cases for line in case.lines]:
        import_lines(driver, calls, name, lines)
    run(driver, calls, name)
    for case in late:
        post(driver, calls, name, case.movements)
    for _ in range(3):
        review(driver, calls, name)
    if late or calls.chance(30):
        run(driver, calls, name)
    compare_items(driver, name)
    with driver.acting(key_holder(driver, calls, "reader") if calls.chance(30) else Caller("reader")):
        read_lists(driver, calls, name)
