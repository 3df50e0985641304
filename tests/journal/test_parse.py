import pytest

from tallystick.journal.model import BadRows, JournalOptions
from tallystick.journal.parse import parse_journal
from tallystick.tabular.errors import AmbiguousFile

SCALES = {"USD": 2, "EUR": 2, "JPY": 0, "ETH": 18}
HEADER = "transaction,date,account,amount\n"
RENT = "{0},2024-03-17,Expenses:Café,1200.50\n{0},2024-03-17,Assets:Bank,-1200.50\n"


def parse(text, currency="USD", **more):
    return parse_journal(text.encode(), SCALES, currency, **more)


def keys(text):
    return [transaction.key for transaction in parse(text).transactions]


SAVED_OTHERWISE = {
    "hledger": '"txnidx","date","account","amount","commodity","credit","debit"\n'
    '"9","2024-03-17","Expenses:Café","1200.50","$","","1200.50"\n'
    '"9","2024-03-17","Assets:Bank","-1200.50","$","1200.50",""\n',
    "spreadsheet": "Books;;;;\n\nTransaction;Date;Account;Debit;Credit\nA;17.03.2024;Expenses:Café;1.200,5;\n"
    ";;Assets:Bank;;1.200,5\n;;;;\nTotal;;;1.200,5;1.200,5\n",
    "reordered": 'amount,account,date,txn\n"($1,200.50)",Assets:Bank,3/17/2024,1\n'
    "USD 1200.50,Expenses:Cafe\u0301,3/17/2024,1\n",
    "sides": "txn,date,account,side,amount\n1,2024-03-17,Expenses:Café,D,1200.5\n1,,Assets:Bank,C,1200.5\n",
}


@pytest.mark.parametrize("text", SAVED_OTHERWISE.values(), ids=SAVED_OTHERWISE)
def test_the_same_books_saved_another_way_have_the_same_keys(text):
    assert keys(text) == keys(HEADER + RENT.format(1))


def test_keys_never_change_between_releases():
    assert keys(HEADER + RENT.format(1)) == ["import:5c5942e78e6eeafa6911a45757df15966b8aad6b:1"]


def test_repeats_are_real_and_keys_survive_growth_in_the_middle():
    before = keys(HEADER + RENT.format(1) + RENT.format(2))
    after = keys(HEADER + RENT.format(1) + RENT.format(2).replace("1200", "7") + RENT.format(3))
    assert len(set(before)) == 2
    assert set(before) < set(after)


def test_zero_rows_are_skipped_and_counted():
    journal = parse(HEADER + RENT.format(1) + "1,2024-03-17,Assets:Idle,0\n2,2024-03-18,Assets:Bank,0.00\n")
    assert (len(journal.transactions), len(journal.accounts), journal.zero_rows) == (1, 2, 2)


def test_each_currency_has_its_own_scale_and_38_digits_stay_exact():
    big = "9" * 20 + "." + "9" * 18
    rows = [
        f"1,2024-03-17,{top}:{n},{sign}{amount}"
        for n, amount in enumerate(["500 JPY", "€5", f"{big} ETH"])
        for top, sign in (("ASSET", ""), ("income", "-"))
    ]
    journal = parse(HEADER + "\n".join(rows), None)
    assert [entry.amount for entry in journal.transactions[0].entries][::2] == [500, 500, 10**38 - 1]
    assert [account.currency for account in journal.accounts][::2] == ["JPY", "EUR", "ETH"]
    assert [account.kind for account in journal.accounts][:2] == ["asset", "revenue"]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2,2024-03-18,Assets:Bank,5", "unbalanced.*debits are over by 5.00 USD"),
        ("2,2024-03-18,Assets:Bank,0.001", "more decimals"),
        ("2,2024-03-18,Assets:Bank,1" + "0" * 36, "38 digits"),
        ("2,2024-03-18,Assets::Bank,5", "empty segment"),
        ("2,2024-03-18,Assets:\x1b[0m,5", "control character"),
        ("2,2024-03-18,Assets:" + "x" * 249 + ",5", "longer than 255"),
        ("2,2024-03-18,,5", "no account"),
        ("2,2024-03-18,Stuff:Bank,5", "--kind"),
        ("2,2024-03-18,Assets:Bank,5 EUR", "in USD on line 3"),
        ("2,2024-03-18,Assets:Shares,5 AAPL", "no currency 'AAPL'"),
        ("2,2024-02-30,Assets:Bank,5", "not a date"),
        ("2,,Assets:Bank,5", "no date"),
        ("2,2024-03-18,Assets:Bank,", "no amount"),
        pytest.param("2,2024-03-18,Assets:Bank,1\n" * 1001, "too_large", id="1001 entries"),
    ],
)
def test_a_bad_row_is_reported_with_its_line(row, cause):
    with pytest.raises(BadRows, match=f"^line 4: .*{cause}") as caught:
        parse(HEADER + RENT.format(1) + row)
    assert len(caught.value.faults) == 1


def test_all_bad_rows_are_reported_at_once():
    with pytest.raises(BadRows) as caught:
        parse(HEADER + "1,2024-03-18,Assets:A,5\n" + RENT.format(2) + "3,2024-03-18,Assets:A,x\n")
    assert [line for line, _ in caught.value.faults] == [2, 5]


def test_an_amount_that_contradicts_its_debit_is_refused():
    with pytest.raises(BadRows, match=r"line 2: the amount is 5 but"):
        parse("txn,date,account,amount,debit,credit\n1,2024-03-18,Assets:A,5,6,\n")


def test_a_shared_sign_is_never_guessed():
    text = HEADER + "1,2024-03-18,Assets:A,$5\n1,2024-03-18,Assets:B,-¥5\n"
    with pytest.raises(AmbiguousFile, match="--currency"):
        parse(text, None)
    with pytest.raises(AmbiguousFile, match="--commodity"):
        parse(text)
    with pytest.raises(BadRows, match="5 JPY"):
        parse(text, commodities={"¥": "JPY"})


def test_flags_read_a_file_with_no_header_and_other_top_segments():
    text = "1,2024-03-18,Aktiva:Bank,5\n1,2024-03-18,Equity,-5\n"
    with pytest.raises(AmbiguousFile, match="--header-row"):
        parse(text)
    options = JournalOptions(
        header_row=0, transaction_column="1", date_column="2", account_column="3", amount_column="4"
    )
    journal = parse(text, options=options, kinds={"aktiva": "asset"})
    assert [account.kind for account in journal.accounts] == ["asset", "equity"]
