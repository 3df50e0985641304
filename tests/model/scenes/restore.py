"""Copies a ledger into an empty one, by the functions of docs/reference/export.md."""

import json

from tests.model.driver import agree


def lines_of(rows):
    return [json.loads(row.get("line") or next(iter(row.values()))) for row in rows]


def export(driver):
    """The calls that restore the ledger, in order."""
    journal, blocks, before, after = [], [], [], []
    with driver.db.transaction():
        driver.db.execute(
            "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY; SET LOCAL ROLE ledger_auditor"
        )
        for table in driver.ask("export_tables"):
            rows = [row for _, row in lines_of(driver.ask("export_rows", {"name": table["name"]}))]
            arguments = {"name": table["name"], "columns": tuple(table["columns"]), "rows": rows}
            (before if table["before_log"] else after).append(("restore_rows", arguments))
        while lines := lines_of(driver.ask("export_log", {"after_block": len(blocks), "max_blocks": 7})):
            for line in lines:
                if line[0] == "block":
                    blocks.append([*line, []])
                else:
                    journal.append(line)
                    blocks[-1][-1].append(line[1])
        agree("export", [line[1] for line in journal], driver.books.sealed)
        unsealed = lines_of(driver.ask("export_unsealed"))
        driver.reached["export_unsealed:some"] += len(unsealed)
        sequences = {name: last for _, name, last in lines_of(driver.ask("export_sequences"))}
    log = "restore_log", {"lines": journal + unsealed, "blocks": blocks}
    return [("begin_restore", {}), *before, log, *after, ("finish_restore", {"sequences": sequences})]


def first_refusal(driver, steps):
    """Makes the calls in one transaction, which a refusal undoes."""
    driver.db.execute("BEGIN")
    answers = ((function, driver.ask(function, arguments)) for function, arguments in steps)
    refusal = next((answer for answer in answers if isinstance(answer[1], str)), None)
    driver.db.execute("COMMIT")
    return refusal


def without_a_transaction(steps, number):
    return [
        (function, arguments | {"lines": [line for line in arguments["lines"] if line[1] != number]})
        if function == "restore_log"
        else (function, arguments)
        for function, arguments in steps
    ]


def restore_into(driver, url, dice):
    """From here on the driver calls the copy, which must answer as the reference does."""
    books, steps, identity = driver.books, export(driver), driver.ask("ledger_id")
    agree("export", driver.ask("export_rows", {"name": "api_keys"}), "not_found")
    agree("restore", first_refusal(driver, steps), ("begin_restore", "invalid_state"))
    driver.move_to(url)
    stray = dice.choice(steps[1:])
    agree("restore", first_refusal(driver, [stray]), (stray[0], "invalid_state"))
    damaged = without_a_transaction(steps, dice.choice(books.transactions[:3]).id)
    agree("restore", first_refusal(driver, damaged), ("finish_restore", "invalid_state"))
    agree("restore", first_refusal(driver, steps), None)
    agree("restore", driver.ask("ledger_id"), identity)

    driver.log.append(("restored", {}))
    books.forget_what_is_not_exported()
    driver.read("list_api_keys", {})
    driver.read("find_transactions", {"max_rows": 10**6})
