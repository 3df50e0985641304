"""Compares reports, past balances and hashes with what the reference works out from its entries."""

import json
from collections import Counter

from tests.model import hashes
from tests.model.calls import FUTURE, PAST
from tests.model.driver import agree
from tests.model.reference.money import split_amount


def compare_reports(driver, dice):
    books, ask = driver.books, driver.ask
    moments = [transaction.posted_at for transaction in books.transactions]
    since, until = sorted(dice.choice(dice.choice([[*PAST, FUTURE], moments])) for _ in range(2))
    known_at, name = dice.choice([None, dice.choice(moments)]), dice.choice(list(books.accounts))
    times, span = (
        {"effective_at": until, "known_at": known_at},
        {"since": since, "until": until, "known_at": known_at},
    )
    if known_at and driver.unordered:
        # An entry that is chained late takes a later posted_at than its transaction.
        known_at = times["known_at"] = span["known_at"] = None

    def counted(name, since=None):
        return [
            amount * books.accounts[name].sign
            for t, _, amount in books.entries(name)
            if (since or t.counts_at) <= t.counts_at <= until and t.posted_at <= (known_at or FUTURE)
        ]

    def balances(*kinds, since=None):
        chosen = [name for name, account in books.accounts.items() if not kinds or account.kind in kinds]
        return {name: total for name in chosen if (total := sum(counted(name, since)))}

    def lines(rows):
        return {row["account"]: row["amount"] for row in rows if row["line"] == "account" and row["amount"]}

    agree(
        "balance_at", ask("balance_at", {"account": name} | times)[0]["balance_at"], sum(counted(name)), times
    )
    agree(
        "report", {row["account"]: row["balance"] for row in ask("trial_balance", times)}, balances(), times
    )
    agree("report", lines(ask("balance_sheet", times)), balances("asset", "liability", "equity"), times)
    agree("report", lines(ask("income_statement", span)), balances("revenue", "expense", since=since), span)
    statement = ask("account_statement", {"account": name} | span)
    expected = (
        len(counted(name, since)) + 2,
        sum(counted(name)) - sum(counted(name, since)),
        sum(counted(name)),
    )
    agree("report", (len(statement), statement[0]["balance"], statement[-1]["balance"]), expected, span)
    wallets = Counter()
    for wallet, total in balances().items():
        wallets[books.accounts[wallet].currency] += total * wallet.startswith("wallets:")
    tops = {
        row["currency"]: row["balance"]
        for row in ask("rollup", {"branch": "wallets"} | times)
        if row["depth"] == 1
    }
    agree("report", Counter(tops), wallets, times)
    for row in ask("fx_position"):
        agree("report", row["position"], books.balance(f"fx:{row['currency']}")["posted"])

    driver.compare_history(name, dice.randint(1, 50), dice.randint(1, 20))
    for function in ("balance", "seller_balance"):
        driver.read(function, {"account": dice.choice([name, name, "nobody"])})
    driver.read(
        "quote_exchange",
        {"debit_currency": "JPY", "credit_currency": "USD", "amount": dice.randint(5, 10**30)}
        | dice.choice([{}, {"effective_at": dice.choice(PAST)}]),
    )
    amount, weights = dice.randint(1, 10 ** dice.choice([2, 37])), [dice.randint(n == 0, 4) for n in range(5)]
    (parts,) = ask("split_amount", {"amount": amount, "weights": tuple(weights)})
    agree("split_amount", parts["split_amount"], split_amount(amount, weights))


def compare_hashes(driver):
    """Recomputes every hash. Call it once all is sealed and chained."""
    books, journal, blocks = driver.books, {}, []
    transactions = {transaction.id: transaction for transaction in books.transactions}
    while lines := driver.ask("export_log", {"after_block": len(blocks)}):
        for kind, *fields in (json.loads(line["line"]) for line in lines):
            if kind == "block":
                blocks.append((fields, []))
                continue
            legs = transactions[fields[0]].legs if fields[0] in transactions else []
            legs = [(name, books.accounts[name].currency, amount) for name, amount in legs]
            journal[fields[0]] = hashes.journal_hash(fields[:14], legs)
            agree("journal hash", fields[15], journal[fields[0]].hex(), fields)
            blocks[-1][1].append(journal[fields[0]])
    previous = hashes.NO_HASH
    for fields, leaves in blocks:
        previous = hashes.block_hash(previous, *fields[:4], leaves)
        agree("block hash", fields[5], previous.hex())

    stored = driver.db.execute("SELECT * FROM ledger.entries ORDER BY version").fetchall()
    for name, account in books.accounts.items():
        amounts = {(transaction.id, ordinal): amount for transaction, ordinal, amount in books.entries(name)}
        chain = [row for row in stored if row["account"] == name]
        agree("history", sorted((row["transaction_id"], row["ordinal"]) for row in chain), sorted(amounts))
        previous, balance, moment = hashes.NO_HASH, 0, PAST[0]
        for version, row in enumerate(chain, 1):
            number, ordinal = row["transaction_id"], row["ordinal"]
            balance += amounts[number, ordinal] * account.sign
            moment = max(moment, transactions[number].posted_at)
            previous = hashes.entry_hash(journal[number], ordinal, moment, previous, version, balance)
            agree("entry hash", row["hash"], previous, row)
