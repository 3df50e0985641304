import datetime as dt
from decimal import Decimal

import pytest

from tallystick.statements import read_statement
from tallystick.tabular.errors import UnreadableFile


def transaction(amount="5", more="", posted="20260302"):
    return f"<STMTTRN><DTPOSTED>{posted}<TRNAMT>{amount}{more}</STMTTRN>"


def read(body, statement="STMTRS", account="BANKACCTFROM"):
    text = f"<OFX><{statement}><CURDEF>USD<{account}><ACCTID>77</{account}>{body}</{statement}></OFX>"
    return read_statement(text.encode())


def test_card_lines_are_read_from_xml():
    body = "<STMTTRN><DTPOSTED>20260302</DTPOSTED><TRNAMT>-5</TRNAMT><NAME/><MEMO><![CDATA[<b>&amp;]]></MEMO>"
    [line] = read(body + "</STMTTRN><!-- <STMTTRN> -->", "CCSTMTRS", "CCACCTFROM").lines
    assert (line.account, line.amount, line.text) == ("77", -5, "<b>&amp;")


def test_investment_cash_is_read_and_trades_are_reported():
    trade = "<BUYSTOCK><INVBUY><INVTRAN><FITID>1</INVTRAN><TOTAL>-90</INVBUY></BUYSTOCK>"
    statement = read(f"{trade}<INVBANKTRAN>{transaction('1.2345')}</INVBANKTRAN>", "INVSTMTRS", "INVACCTFROM")
    assert [line.amount for line in statement.lines] == [Decimal("1.2345")]
    assert "securities" in statement.warnings[0]


def test_empty_values_and_bare_ampersands_are_read():
    more = "<CHECKNUM><BANKACCTTO><ACCTID>99</BANKACCTTO><NAME>AT&T &lt;3 &copy<MEMO>1 < 2"
    [line] = read(transaction(more=more)).lines
    assert (line.account, line.reference, line.text) == ("77", "", "AT&T <3 &copy 1 < 2")


def test_transactions_that_are_never_closed_are_all_kept():
    assert len(read(transaction().removesuffix("</STMTTRN>") * 3).lines) == 3


@pytest.mark.parametrize(
    ("written", "amounts"),
    [
        (["-1.000", "2,50"], ["-1000", "2.5"]),
        (["-1.000", "2.50"], ["-1", "2.5"]),
        (["1,234.56", "+ .5", "1,000"], ["1234.56", "0.5", "1000"]),
    ],
)
def test_the_decimal_mark_is_settled_per_file(written, amounts):
    lines = read("".join(map(transaction, written))).lines
    assert [line.amount for line in lines] == [Decimal(amount) for amount in amounts]


@pytest.mark.parametrize(
    ("posted", "time"),
    [
        ("20260302231507.250[-5:EST]", "2026-03-02T23:15:07-05:00"),
        ("20260302231507[+5.30:IST]", "2026-03-02T23:15:07+05:30"),
        ("202603022315", "2026-03-02T23:15:00"),
        ("20260302120000[0:GMT]", None),
    ],
)
def test_the_date_is_the_banks_and_a_whole_hour_is_no_exact_time(posted, time):
    [line] = read(transaction(posted=posted)).lines
    assert (line.date, line.time and line.time.isoformat()) == (dt.date(2026, 3, 2), time)


def test_one_clock_time_on_every_day_is_no_exact_time():
    lines = read(transaction(posted="20260302122017") + transaction(posted="20260303122017")).lines
    assert [line.time for line in lines] == [None, None]


@pytest.mark.parametrize(("aggregate", "currency"), [("CURRENCY", "CAD"), ("ORIGCURRENCY", "USD")])
def test_only_an_unconverted_amount_is_in_another_currency(aggregate, currency):
    more = f"<{aggregate}><CURRATE>0.7<CURSYM>CAD</{aggregate}>"
    assert read(transaction(more=more)).lines[0].currency == currency


def test_pending_and_withdrawn_lines_are_left_out_with_a_warning():
    withdrawn = transaction(more="<CORRECTFITID>9<CORRECTACTION>DELETE")
    statement = read(withdrawn + "<STMTTRNP><TRNAMT>-3</STMTTRNP>")
    assert (statement.lines, len(statement.warnings)) == ((), 2)


def test_the_banks_own_error_is_passed_on():
    with pytest.raises(UnreadableFile, match="15500 Wrong password"):
        read_statement(b"<OFX><STATUS><CODE>15500<SEVERITY>ERROR<MESSAGE>Wrong password</STATUS></OFX>")


@pytest.mark.parametrize(
    ("broken", "cause"),
    [
        (transaction(""), "no amount"),
        (transaction("1e3"), "not an amount"),
        (transaction(posted="20261302"), "not a date"),
        (transaction().removeprefix("<STMTTRN>"), "outside a transaction"),
        (transaction(more="<TRNAMT>6"), "outside a transaction"),
        ("</STMTRS>" + transaction(), "outside any statement"),
    ],
)
def test_a_broken_transaction_refuses_the_file(broken, cause):
    with pytest.raises(UnreadableFile, match=cause):
        read(transaction() + broken)
