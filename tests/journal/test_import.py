import csv
import datetime as dt
from concurrent.futures import ThreadPoolExecutor

import pytest

from tallystick.journal import load
from tallystick.journal.load import import_journal
from tallystick.journal.model import BadRows
from tallystick.tabular.errors import AmbiguousFile

GIFT = ("2024-03-01", "Gift", "Assets:Bank", "Income:Gifts", 100)
RENT = ("2024-03-05", "Rent", "Expenses:Rent", "Assets:Bank", 300)
TEA = ("2024-03-09", "Tea", "Expenses:Tea", "Assets:Bank", 2)


def books(*transactions):
    rows = [
        f"{number},{date},{text},{debit},{amount}\n{number},{date},{text},{credit},-{amount}\n"
        for number, (date, text, debit, credit, amount) in enumerate(transactions, 1)
    ]
    return ("transaction,date,description,account,amount\n" + "".join(rows)).encode()


def balances(ledger):
    rows = ledger.query(
        """SELECT account, sum(CASE side::text WHEN 'debit' THEN amount ELSE -amount END) AS total
           FROM ledger.entries GROUP BY account"""
    )
    return {row["account"]: row["total"] for row in rows}


def test_real_books_give_their_balances_and_a_second_run_adds_nothing(shared, cli, ledger):
    command = ("import", shared / "books/hack-club.csv", "--currency", "USD")
    first, second = cli(*command, check=True), cli(*command, check=True)
    assert "posted: 1359\n" in first.stdout
    assert "skipped: 2\n" in first.stdout
    assert "1359 of 1359" in first.stderr
    assert "posted: 0\nAlready there: 1359\n" in second.stdout
    with (shared / "books/hack-club.balances.csv").open(encoding="utf-8") as listing:
        assert balances(ledger) == {name: int(cents) for name, cents in list(csv.reader(listing))[1:]}
    assert ledger.rows("verify") == []


def test_a_grown_file_adds_only_what_is_new(ledger):
    import_journal(ledger, books(GIFT, TEA), "USD")
    outcome = import_journal(ledger, books(GIFT, RENT, TEA, TEA), "USD")
    assert (outcome.posted, outcome.already_there, outcome.accounts_opened) == (2, 2, 1)
    assert balances(ledger)["Assets:Bank"] == -20400
    (rent,) = ledger.query("SELECT effective_at FROM ledger.transactions WHERE description = 'Rent'")
    assert rent["effective_at"] == dt.datetime(2024, 3, 5, tzinfo=dt.UTC)


def test_imports_at_the_same_moment_post_once(ledger):
    with ThreadPoolExecutor(4) as pool:
        outcomes = list(pool.map(lambda _: import_journal(ledger, books(GIFT, RENT), "USD"), range(4)))
    assert sorted(outcome.posted for outcome in outcomes) == [0, 0, 0, 2]


def test_a_refusal_in_a_later_batch_names_its_line_and_leaves_nothing(ledger, monkeypatch):
    monkeypatch.setattr(load, "_BATCH_ITEMS", 1)
    ledger.call("create_account", name="Assets:Bank", currency="USD", kind="asset")
    with pytest.raises(BadRows, match="line 4: insufficient_funds"):
        import_journal(ledger, books(GIFT, RENT), "USD")
    assert balances(ledger) == {}
    assert ledger.query("SELECT name FROM ledger.accounts") == [{"name": "Assets:Bank"}]


def test_an_account_held_in_another_currency_is_refused(ledger):
    ledger.call("create_account", name="Assets:Bank", currency="EUR", kind="asset")
    with pytest.raises(BadRows, match="line 2: currency_mismatch"):
        import_journal(ledger, books(GIFT), "USD")


@pytest.mark.parametrize(
    ("field", "value"), [(0, "2024-04-05"), (1, "March rent"), (2, "Expenses:Office"), (4, 310)]
)
def test_an_edited_transaction_is_never_counted_twice_unasked(ledger, field, value):
    import_journal(ledger, books(GIFT, RENT), "USD")
    edited = (*RENT[:field], value, *RENT[field + 1 :])
    with pytest.raises(AmbiguousFile, match=r"'Rent', seems edited on line 4"):
        import_journal(ledger, books(GIFT, edited), "USD")
    assert balances(ledger)["Assets:Bank"] == -20000


def test_reversing_changes_makes_the_ledger_follow_the_file_there_and_back(ledger):
    for amount in (300, 310, 300, 310):
        data = books(GIFT, (*RENT[:4], amount))
        import_journal(ledger, data, "USD", changed="reverse")
        assert balances(ledger)["Expenses:Rent"] == amount * 100
        again = import_journal(ledger, data, "USD")
        assert (again.posted, again.left_standing) == (0, [])


def test_keeping_changes_posts_both(ledger):
    import_journal(ledger, books(RENT), "USD")
    import_journal(ledger, books((*RENT[:4], 310)), "USD", changed="keep")
    assert balances(ledger)["Expenses:Rent"] == 61000


def test_a_removed_transaction_is_pointed_out(ledger):
    import_journal(ledger, books(GIFT, RENT, TEA), "USD")
    outcome = import_journal(ledger, books(GIFT, TEA), "USD")
    assert [change.posted.description for change in outcome.left_standing] == ["Rent"]


def test_the_next_period_and_other_books_are_not_taken_for_edits(ledger):
    import_journal(ledger, books(GIFT, RENT), "USD")
    assert (
        import_journal(ledger, books(("2024-04-01", *GIFT[1:]), ("2024-04-05", *RENT[1:])), "USD").posted == 2
    )
    assert import_journal(ledger, books((*RENT[:2], "Expenses:Shop", "Assets:Till", 9)), "USD").posted == 1


def test_the_command_reports_a_bad_file_and_takes_the_flags_it_asks_for(cli, ledger, tmp_path):
    file = tmp_path / "books.csv"
    file.write_bytes(books(("01/02/2024", "Gift", "Aktiva:Bank", "Income:Gifts", 5)))
    flags = []
    for flag, answer in (("--date-order", "dmy"), ("--currency", "EUR"), ("--kind", "Aktiva=asset")):
        done = cli("import", file, *flags)
        assert (done.returncode, done.stdout) == (1, "")
        assert done.stderr.startswith("Error: line 2: ")
        assert flag in done.stderr
        flags += [flag, answer]
    cli("import", file, *flags, check=True)
    assert balances(ledger) == {"Aktiva:Bank": 500, "Income:Gifts": -500}
