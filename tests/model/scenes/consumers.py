"""Named cursors on the log, moved by several roles."""

from tests.model.driver import agree_on_rows
from tests.model.reference.books import Caller


def consumer_call(calls):
    books, pick = calls.books, calls.pick
    named, head = {"name": pick(*books.consumers, *books.consumers, "mail", "relay:kafka")}, len(books.sealed)
    position = pick(0, head, head + 1, -1, *(calls.dice.randint(0, head) for _ in range(5)))
    return pick(
        *[("create_consumer", pick(named, named, named, {"name": "a::b"}) | {"after": position})] * 2,
        *[("consume", named | {"max_rows": pick(0, 1, 3, 7, 1000)})] * 3,
        *[("advance_consumer", named | {"through": position})] * 2,
        *[("seek_consumer", named | {"after": position})] * 2,
        ("drop_consumer", named),
    )


def compare(driver):
    expected = [driver.books.shown_consumer(name) for name in sorted(driver.books.consumers)]
    agree_on_rows("consumers", driver.view("consumers", "name"), expected, driver.log[-1])


def play(driver, calls):
    driver.new_events()
    for _ in range(6):
        with driver.acting(
            Caller(calls.pick("admin", "admin", "writer", "writer", "finance", "worker", "reader"))
        ):
            driver.call(*consumer_call(calls))
        compare(driver)
    if driver.books.consumers:
        # A rollback gives the events back.
        saved = driver.books.save()
        with driver.db.transaction(force_rollback=True):
            driver.read("consume", {"name": calls.pick(*driver.books.consumers), "max_rows": 2})
        driver.books.restore(saved)
        compare(driver)
