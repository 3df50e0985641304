"""Look-ups, searches and explicit locks."""

from tests.model.calls import DOLLARS, FUTURE, PAST
from tests.model.driver import agree

BRANCHES = [None, None, "wallets", "wallet", "wallets:ann", "bank", "banks", "fees"]


def look_up(driver, calls):
    books, pick = driver.books, calls.pick
    name, transaction = pick(*books.accounts, "nobody"), pick(*books.transactions)
    # The id before a transaction's is often a record's.
    number = {"transaction_id": pick(*[transaction.id] * 6, transaction.id - 1, 10**9)}
    driver.read("account", {"name": name})
    driver.read("balance", {"account": name})
    driver.read("get_transaction", number)
    driver.read("entries_of", number)
    driver.read("receipt_entries", number)
    branch = given(branch=pick(*BRANCHES))
    driver.read("account_tree", branch | {"max_rows": pick(0, 2, 50, 50)})
    read_pages(driver, "list_accounts", branch | {"max_rows": pick(0, 3, 5, 100)}, "after", "name")
    for _ in range(3):
        read_pages(driver, "find_transactions", search(calls), "before_id", "id")


def survey(driver):
    """A report and the log's newest events show the caller's accounts, and no others."""
    books = driver.books
    driver.new_events()
    report = driver.attempt("trial_balance", {})
    if books.caller.key and not books.is_valid(books.caller.key):
        agree("report", report, "unauthenticated")
        return
    posted = {name: books.balance(name)["posted"] for name in books.readable_names()}
    agree(
        "report",
        {row["account"]: row["balance"] for row in report},
        {n: posted[n] for n in posted if posted[n]},
    )
    after = max(0, len(books.sealed) - 30)
    events = [event for event in driver.attempt("events", {"after": after}) if event["transaction_id"]]
    shown = {e["transaction_id"]: [entry["account"] for entry in e["payload"]["entries"]] for e in events}
    recent = [t for t in books.visible_transactions() if t.id in books.sealed[after:]]
    agree("events", shown, {t.id: [name for name, _ in t.legs if books.may_read(name)] for t in recent})


def given(**arguments):
    return {name: value for name, value in arguments.items() if value is not None}


def read_pages(driver, function, arguments, cursor, column):
    for _ in range(3):
        rows = driver.read(function, arguments)
        if isinstance(rows, str) or not rows:
            return
        arguments = arguments | {cursor: rows[-1][column]}


def search(calls):
    """Filters that fit one transaction, with windows that often end exactly at one."""
    pick, every = calls.pick, calls.books.transactions
    sought = pick(*pick(every, [t for t in every if t.metadata or t.reference] or every))
    filters = given(
        key=sought.key,
        reference=sought.reference,
        account=pick(*dict(sought.legs), *dict(sought.legs), "nobody"),
        metadata=pick({"é": [None]}, {"order": 0}, [1], *[sought.metadata] * 3),
        posted_from=pick(sought, *every[:3]).posted_at,
        posted_before=pick(sought, *every[-3:]).posted_at,
        effective_from=pick(sought.counts_at, *PAST),
        effective_before=pick(sought.counts_at, PAST[2], FUTURE),
    )
    return dict(calls.dice.sample(list(filters.items()), pick(0, 1, 1, 2, 3))) | {
        "max_rows": pick(0, 1, 2, 5, 9, 30)
    }


def read_new_receipt(driver, calls):
    """With the arguments of a transfer that was just made, as the HTTP layer passes them."""
    function, arguments = calls.make("transfer")
    real = driver.call(function, arguments)
    if not isinstance(real, str):
        shortcut = {field: arguments[field] for field in ("debit", "credit", "amount")}
        driver.read(
            "receipt_entries", {"transaction_id": real[0]["id"], "replayed": real[0]["replayed"]} | shortcut
        )


def lock_accounts(driver, calls):
    """A posting waits for the caller's transaction if, and only if, one of its accounts is locked."""
    locked, books = tuple(calls.dice.sample(DOLLARS, 2)), driver.books
    _, transfer = second = (
        "transfer",
        calls.keyed(calls.pair() | {"amount": 1} | calls.pick({}, {"credit": locked[0]})),
    )
    before = len(books.transactions)
    waited = driver.race(("lock_accounts", {"accounts": locked}), second)
    shared = {transfer["debit"], transfer["credit"]} & set(locked)
    # A posting need not queue on a hot account, and a refused one need not lock at all.
    if not shared or (
        len(books.transactions) > before and not all(books.accounts[name].hot for name in shared)
    ):
        agree("lock", waited, bool(shared), f"with {locked} locked, for {transfer}")
        driver.reached[f"lock_accounts:{'waited' if waited else 'passed'}"] += 1


def play(driver, calls):
    read_new_receipt(driver, calls)
    look_up(driver, calls)
    lock_accounts(driver, calls)
