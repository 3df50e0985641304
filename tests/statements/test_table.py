import csv
import datetime as dt
import io
import json
from decimal import Decimal

import openpyxl
import pytest

from tallystick.statements.table import TableOptions, read_table
from tallystick.tabular.errors import AmbiguousFile, UnreadableFile


def read(text, **options):
    return read_table(text.encode(), TableOptions(**options))


def amounts(text, **options):
    return [str(line.amount) for line in read(text, **options).lines]


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


LAYOUTS = {
    "signed": "Date,Text,Amount\n2024-03-01,a,-5.50\n2024-03-17,b,20.00",
    "declared separator": "sep=|\rDate|Text|Amount\r2024-03-01|a|-5.50\r2024-03-17|b|20.00",
    "title and total": "Konto 1\n\nBuchungstag;Text;Betrag\n"
    "01.03.24;a;-5,50\n;;\n17.03.24;b;20,00\nSumme;;14,50",
    "two columns": "Fecha\tConcepto\tCargo\tAbono\n01/03/2024\ta\t5,50\t\n17/03/2024\tb\t-\t20,00",
    "negative debits": "Date,Text,Paid out,Paid in\n1 Mar 2024,a,-5.50,\n17 Mar 2024,b,,20.00",
    "direction": "Datum;Omschrijving;Af Bij;Bedrag (EUR)\n20240301;a;Af;5,50\n20240317;b;Bij;20,00",
    "only credits marked": "Date,Text,Amount\n2024-03-01,a,5.50\n2024-03-17,b,20.00 CR",
    "only debits marked": "Date,Text,Amount\n2024-03-01,a,5.50Dr\n2024-03-17,b,20.00",
    "dated total": "Date,Text,Amount\n2024-03-01,a,-5.50\n2024-03-17,b,20.00\n2024-03-31,Total,14.50",
    "gross and net": "Date,Text,Gross,Fee,Net\n2024-03-01,a,-5.50,0,-5.50\n2024-03-17,b,21.00,-1.00,20.00",
    "signed under a credit heading": "Date,Text,Inflow\n2024-03-01,a,-5.50\n2024-03-17,b,20.00",
    "one side unnamed": "Date,Text,Debit,Kiasi\n2024-03-01,a,5.50,\n2024-03-17,b,,20.00",
    "hungarian": "Értéknap,Tranzakció dátuma,Partner neve,Tranzakció összege\n"
    "2024.03.02.,2024.03.01.,a,-5.50\n2024.03.18.,2024.03.17.,b,20.00",
    "as of": "Date,Text,Amount\n03/01/2024,a,-$5.50\n03/17/2024 as of 03/15/2024,b,$20.00",
    "no header": "2024-03-01,1001,a,-5.50\n2024-03-17,1002,b,20.00",
    "unknown language": "Siku,Maelezo,Kiasi\n2024-03-01,a,-5.50\n2024-03-17,b,20.00",
    "header repeated": "Date,Text,Amount\n2024-03-01,a,-5.50\nDate,Text,Amount\n2024-03-17,b,20.00",
    "valuta as a date": "Buchung;Valuta;Text;Betrag\n01.03.2024;02.03.2024;a;-5,50\n17.03.2024;;b;20,00",
}


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_every_layout_gives_the_same_lines(text):
    statement = read(text)
    assert [(str(line.date), line.text, str(line.amount)) for line in statement.lines] == [
        ("2024-03-01", "a", "-5.50"),
        ("2024-03-17", "b", "20.00"),
    ]
    assert statement.warnings == ()


def test_identical_rows_are_both_kept():
    assert amounts("Date,Amount\n2024-03-01,-5\n2024-03-01,-5") == ["-5", "-5"]


def test_a_line_carries_what_matching_needs():
    (line,) = read(
        "Account:;DE01\nId;Date;Payee;Reference;Amount in €\nt1;2024-03-01 10:00:00Z;Ann;INV-1;-5,50"
    ).lines
    assert (line.account, line.currency, line.reference, line.bank_id) == ("DE01", "EUR", "INV-1", "t1")
    assert line.time == dt.datetime(2024, 3, 1, 10, tzinfo=dt.UTC)


def test_pending_rows_are_left_out_with_a_warning():
    statement = read("Date,Status,Amount\nPending,,-1\n2024-03-01,Declined,-2\n2024-03-01,Posted,-3")
    assert [line.amount for line in statement.lines] == [-3]
    assert "line 2, 3" in statement.warnings[0]


def test_a_running_balance_proves_unnamed_columns_and_gives_both_ends():
    statement = read("2024-03-03,c,0,7.00,102.00\n2024-03-02,b,3.00,0,95.00\n2024-03-01,a,2.00,0,98.00")
    assert [line.amount for line in statement.lines] == [7, -3, -2]
    assert (statement.opening_balances[0].amount, statement.closing_balances[0].amount) == (100, 102)


@pytest.mark.parametrize(
    "text",
    [
        "Date,Amount,Balance\n2024-03-01,-1,100\n2024-03-02,-3,96",
        "Date,Text,Amount\n,Opening balance,100\n2024-03-02,a,-3\n,Closing balance,96",
        "Date,Amount\n2024-03-01,100\n2024-03-02,-3\nTotal,96",
    ],
)
def test_figures_that_do_not_add_up_are_both_given(text):
    (warning,) = read(text).warnings
    assert "96" in warning
    assert "97" in warning


def test_a_dated_balance_row_is_no_entry_but_a_shop_of_that_name_is():
    statement = read("Date,Text,Amount\n2024-03-01,Opening balance,100\n2024-03-02,NEW BALANCE,-3")
    assert [line.amount for line in statement.lines] == [-3]
    assert statement.opening_balances[0].amount == 100
    assert "line 2" in statement.warnings[0]


def test_a_summary_under_the_entries_is_left_out_with_a_warning():
    statement = read("Date,Debit,Credit\n2024-03-01,3,\nOpening balance,Debits,Credits\n100,3,0")
    assert [line.amount for line in statement.lines] == [-3]
    assert "line 3, 4" in statement.warnings[0]


def test_a_fee_on_top_is_taken_off_when_the_balance_shows_it():
    assert amounts("Date,Amount,Fee,Balance\n2024-03-01,50,0,50\n2024-03-02,-10,1,39") == ["50", "-11"]


@pytest.mark.parametrize(
    ("text", "flag", "answer", "expected"),
    [
        ("Date,Amount\n01/02/2024,-5", "--date-order", "mdy", "-5"),
        ("Date;Amount\n2024-03-01;-1.000", "--decimal-mark", "comma", "-1000"),
        ("2024-03-01,-5.00,7.00", "--amount-column", "3", "7.00"),
        ("Date,Amount,Amount\n2024-03-01,-5,-6", "--amount-column", "2", "-5"),
        ("Date,Type,Amount\n2024-03-01,Debit,5\n2024-03-02,Fee,6", "--positive", "out", "-5"),
        ("2024-03-01,a,2024-03-02,-5.00", "--date-column", "3", "-5.00"),
        ("2024-03-01,a,,5.00\n2024-03-02,b,7.00,", "--debit-column", "4", "-5.00"),
        ("Date,Text,Amount\n2024-03-01,a,5\n2024-03-02,PAYMENT - THANK YOU,-9", "--positive", "out", "-5"),
        ("Date,Type,Amount\n2024-03-01,Purchase,5\n2024-03-02,Payment,-9", "--positive", "out", "-5"),
        ("Date,Card,Amount\n2024-03-01,A,5\n2024-03-01,A,6\n2024-03-02,A,-9", "--positive", "out", "-5"),
    ],
)
def test_a_doubt_names_the_flag_that_settles_it(text, flag, answer, expected):
    with pytest.raises(AmbiguousFile, match=r"line \d") as caught:
        read(text)
    assert caught.value.flag == flag
    assert answer in caught.value.choices
    assert amounts(text, **{flag[2:].replace("-", "_"): answer})[0] == expected


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2024-03-02,a,-1,234.00", "past the 3 columns"),
        ('2024-03-02,"a,-1\n2024-03-03,b,-2', "quote"),
        ("2024-02-30,a,-1", "not a date"),
        (",a,-1", "no date"),
        ("2024-03-02,a,n/a", "not an amount"),
        ("2024-03-02,a,1.5E+11", "exponent"),
        ("2024-03-02,cut", "cut off"),
    ],
)
def test_a_damaged_row_is_refused_with_its_line(row, cause):
    with pytest.raises(UnreadableFile, match=f"line 3: .*{cause}"):
        read(f"Date,Text,Amount\n2024-03-01,a,-5\n{row}")


@pytest.mark.parametrize("data", [b"", b"hello\nworld", b"%PDF-1.7", b"PK\x03\x04junk", bytes(range(256))])
def test_what_is_not_a_table_is_refused(data):
    with pytest.raises(UnreadableFile):
        read_table(data)


@pytest.mark.parametrize("start", [b"\x89PNG\r\n\x1a\n", b"\xff\xd8\xff\xe0", b"\x7fELF"])
def test_a_binary_file_is_not_asked_for_its_encoding(start):
    with pytest.raises(UnreadableFile, match="not a statement") as caught:
        read_table(start + bytes(range(256)) * 4)
    assert "--encoding" not in str(caught.value)


def test_naming_one_of_two_money_columns_loses_no_rows():
    assert amounts("2024-03-01,a,,5.00\n2024-03-02,b,7.00,", debit_column="4") == ["-5.00", "7.00"]


def test_a_lone_credit_column_keeps_its_signs_when_most_are_negative():
    assert amounts("Date,Inflow\n2024-03-01,-1\n2024-03-02,-2\n2024-03-03,9") == ["-1", "-2", "9"]


def test_a_card_that_lists_purchases_as_negative_raises_no_doubt():
    text = "Date,Card,Text,Amount\n2024-03-01,1,a,-5\n2024-03-02,1,b,-6\n2024-03-03,1,Payment Thank You,11"
    assert amounts(text) == ["-5", "-6", "11"]


def test_what_a_card_owes_is_a_negative_balance():
    statement = read("Date,Amount,Balance\n2024-03-01,5,105\n2024-03-02,-20,85", positive="out")
    assert (statement.closing_balances[0].amount, statement.warnings) == (-85, ())


def test_a_workbook_gives_exact_amounts():
    rows = [
        ["Date", "Amount"],
        [dt.date(2024, 3, 1), 0.1 + 0.2],
        ["2024-03-02", -1.234],
        ["2024-03-03", "2,5"],
    ]
    statement = read_table(workbook(Notes=[["March"]], Lines=rows))
    assert statement.format == "xlsx"
    assert [line.amount for line in statement.lines] == [Decimal("0.3"), Decimal("-1.234"), Decimal("2.5")]


def test_two_sheets_with_tables_are_put_to_the_user():
    data = workbook(**{name: [["Date", "Amount"], ["2024-03-01", n]] for name, n in (("A", -1), ("B", -2))})
    with pytest.raises(AmbiguousFile, match="--sheet A or --sheet B"):
        read_table(data)
    assert read_table(data, TableOptions(sheet="B")).lines[0].amount == -2


def test_options_survive_json():
    options = TableOptions(header_row=0, date_order="dmy", amount_column="3")
    assert TableOptions.from_json(json.loads(json.dumps(options.to_json()))) == options
    with pytest.raises(UnreadableFile, match="colour"):
        TableOptions.from_json({"colour": "red"})


def test_real_banks_files_give_their_entries_and_net(shared):
    with (shared / "statements/expected.tsv").open(encoding="utf-8") as listing:
        cases = [case for case in csv.DictReader(listing, delimiter="\t") if case["file"].startswith("csv/")]
    assert cases
    for case in cases:
        data = (shared / "statements" / case["file"]).read_bytes()
        try:
            lines = read_table(data).lines
        except AmbiguousFile as doubt:
            if doubt.flag != "--date-column":
                raise
            lines = read_table(data, TableOptions(date_column=doubt.choices[0])).lines
        assert len(lines) == int(case["entries"]), case["file"]
        assert sum(line.amount for line in lines) == Decimal(case["net"]), case["file"]
        assert {line.currency or "unstated" for line in lines} == {case["currency"]}, case["file"]
