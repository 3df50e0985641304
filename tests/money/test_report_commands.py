"""`tallystick report` and `tallystick balances`, and reports on real books."""

import csv
import io
import json
from collections import Counter
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from tallystick.amounts import format_amount

HUGE = 10**37 + 1


@pytest.fixture
def books(ledger):
    for name, currency, kind in [
        ("bank", "USD", "asset"),
        ("=sales", "USD", "revenue"),
        ("yen:wallet", "JPY", "liability"),
        ("yen:vault", "JPY", "asset"),
    ]:
        ledger.create_account(name, currency, kind)
    evening = datetime(2023, 12, 31, 22, tzinfo=UTC)
    ledger.transfer("a", "bank", "=sales", 12345, description="@SUM(A1)\x1b[2J", effective_at=evening)
    ledger.transfer("b", "yen:vault", "yen:wallet", HUGE)


def test_amounts_are_shown_with_every_digit_of_their_scale():
    shown = [format_amount(*each) for each in [(5, 0), (-5, 2), (0, 3), (1, 18), (HUGE, 2), (None, 2)]]
    assert shown == ["5", "-0.05", "0.000", "0." + "0" * 17 + "1", "1" + "0" * 35 + ".01", ""]
    assert format_amount(-123456, 2, grouped=True) == "-1,234.56"


def test_balances_are_major_units_in_a_table_and_exact_in_json(books, cli):
    table = [line.split() for line in cli("balances", check=True).stdout.splitlines()]
    assert ["bank", "USD", "asset", "active", "123.45", "0.00", "0.00", "123.45"] in table
    rows = json.loads(cli("balances", "yen", "--format", "json", check=True).stdout)
    assert [(row["account"], row["posted"], row["scale"]) for row in rows] == [
        ("yen:vault", HUGE, 0),
        ("yen:wallet", HUGE, 0),
    ]


def test_a_date_covers_its_whole_day(books, cli):
    table = cli("report", "trial-balance", "--at", "2023-12-31", check=True).stdout.splitlines()
    assert table[-1].split() == ["USD", "total", "123.45", "123.45"]
    earlier = cli(
        "report", "rollup", "bank", "--at", "2024-01-01T01:59+04:00", "--format", "json", check=True
    )
    assert [row["balance"] for row in json.loads(earlier.stdout)] == [0]


def test_text_in_csv_cannot_become_a_formula(books, cli):
    statement = cli("report", "account-statement", "bank", "--format", "csv", check=True).stdout
    assert list(csv.DictReader(io.StringIO(statement)))[1]["description"] == "'@SUM(A1)\\u001b[2J"
    income = cli("report", "income-statement", "--format", "csv", check=True).stdout
    assert next(csv.DictReader(io.StringIO(income)))["account"] == "'=sales"


def test_a_position_is_valued_at_the_scale_of_the_chosen_currency(books, cli, ledger):
    ledger.set_rate("USD", "JPY", 150)
    ledger.exchange("x", "yen:wallet", "=sales", 300)
    table = cli("report", "fx-position", "--valued-in", "USD", check=True).stdout.splitlines()
    assert [(row[0], row[1], row[-1]) for row in map(str.split, table[2:])] == [
        ("JPY", "300", "2.00"),
        ("USD", "-2.00", "-2.00"),
    ]


def test_bad_arguments_are_named(cli):
    for arguments, complaint in [
        (["report", "balance-sheet", "--at", "31/12/2023"], "expected a date"),
        (["report", "account-statement", "nobody", "--format", "csv"], "account_not_found"),
        (["balances", "nobody"], "names no account"),
    ]:
        done = cli(*arguments)
        assert done.returncode != 0
        assert done.stdout == ""
        assert complaint in done.stderr
        assert "Traceback" not in done.stderr


def test_year_end_reports_of_real_books_equal_sums_from_the_file(shared, cli, ledger):
    path = shared / "books" / "hack-club.csv"
    cli("import", path, "--currency", "USD", check=True)
    with path.open(encoding="utf-8", newline="") as file:
        rows = [
            (int(row["date"][:4]), row["account"], int(Decimal(row["amount"].replace(",", "")) * 100))
            for row in csv.DictReader(file)
        ]

    def sums(first_year, last_year, depth=None):
        totals = Counter()
        for year, account, cents in rows:
            if first_year <= year <= last_year:
                totals[":".join(account.split(":")[:depth])] += cents
        return Counter({name: total for name, total in totals.items() if total})

    def totals(lines):
        return {line.section: line.amount for line in lines if line.line == "total"}

    years = sorted({row[0] for row in rows})
    assert len(years) >= 3
    while ledger.value("run_due_work"):
        pass
    for year in years:
        start, end = datetime(year, 1, 1, tzinfo=UTC), datetime(year, 12, 31, tzinfo=UTC)
        to_date, in_year = sums(0, year, 1), sums(year, year, 1)
        assert {line.account: line.debit - line.credit for line in ledger.trial_balance(end)} == sums(0, year)
        assert totals(ledger.balance_sheet(end)) == {
            "asset": to_date["Assets"],
            "liability": -to_date["Liabilities"],
            "equity": -to_date["Income"] - to_date["Expenses"],
        }
        assert totals(ledger.income_statement(start, end)) == {
            "revenue": -in_year["Income"],
            "expense": in_year["Expenses"],
            "net_income": -in_year["Income"] - in_year["Expenses"],
        }
        for line in ledger.rollup("Expenses", end):
            assert line.balance == sums(0, year, line.depth)[line.branch]
        bank = "Assets:Wells Fargo:Checking"
        opening, *_, last, closing = ledger.account_statement(bank, None, end)
        assert (opening.balance, last.balance, closing.balance) == (0, *[sums(0, year)[bank]] * 2)
        assert ledger.account_statement(bank, start, end)[0].balance == sums(0, year - 1)[bank]
        period = ledger.close_period(datetime(year + 1, 1, 1, tzinfo=UTC))
        assert ledger.period_balances(period.id) == ledger.trial_balance(end)
    assert ledger.rows("verify") == []


def test_rebuilt_snapshots_give_the_same_past(ledger):
    ledger.create_account("bank", "USD", "asset")
    ledger.create_account("alice", "USD")
    ledger.transfer("old", "bank", "alice", 7, effective_at=datetime(2020, 1, 1, tzinfo=UTC))
    ledger.value("run_due_work")
    assert ledger.rebuild_snapshots("alice", "checking").posted == 7
    assert [ledger.balance_at("alice", datetime(year, 6, 1, tzinfo=UTC)) for year in (2019, 2020)] == [0, 7]
