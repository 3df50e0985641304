import datetime as dt
from decimal import Decimal

import pytest

from tallystick.statements import read_statement
from tallystick.tabular.errors import UnreadableFile


def message(body, account="77", opening="C260301EUR0,", closing="C260302EUR0,"):
    return f":20:S1\n:25:{account}\n:28C:1\n:60F:{opening}\n{body}\n:62F:{closing}\n"


def read(text):
    return read_statement(text.encode())


@pytest.mark.parametrize(
    ("mark", "amount"),
    [("C", 5), ("D", -5), ("RC", -5), ("RD", 5), ("CR", 5), ("DR", -5), ("RCR", -5), ("d", -5)],
)
def test_the_reversal_of_a_credit_is_money_out_and_of_a_debit_money_in(mark, amount):
    assert read(message(f":61:260302{mark}5,NTRFNONREF")).lines[0].amount == amount


@pytest.mark.parametrize(
    ("dates", "booked"),
    [
        ("2601011230", "2025-12-30"),
        ("2512310102", "2026-01-02"),
        ("2601201115", "2025-11-15"),
        ("260230", "2026-02-28"),
        ("991231    ", "1999-12-31"),
    ],
)
def test_the_booking_date_is_the_entry_date_nearest_the_value_date(dates, booked):
    assert read(message(f":61:{dates}C5,NTRFNONREF")).lines[0].date == dt.date.fromisoformat(booked)


def test_an_amount_with_a_point_keeps_its_cents():
    assert read(message(":61:260302C12.50NTRFNONREF")).lines[0].amount == Decimal("12.50")


def test_lines_without_a_type_are_not_merged():
    assert len(read(message(":61:260302C5,\n:61:260302D5,")).lines) == 2


def test_each_statement_keeps_its_account_and_currency():
    euros = message(":61:260302C5,NTRFa", closing="C260302EUR5,")
    francs = message(":61:260302D7,NTRFb", "88", "C260301CHF0,", "D260302CHF7,")
    statement = read("".join(f"{{1:F01BANK}}{{2:O940}}{{4:{text}-}}{{5:}}" for text in (euros, francs)))
    assert [(line.account, line.currency) for line in statement.lines] == [("77", "EUR"), ("88", "CHF")]
    assert ([found.amount for found in statement.closing_balances], statement.warnings) == ([5, -7], ())


def test_the_earliest_opening_and_latest_closing_balance_are_kept_in_any_order():
    earlier = message(":61:260302C5,NTRFa", closing="C260302EUR5,")
    later = message(":61:260303C2,NTRFb", opening="C260302EUR5,", closing="C260303EUR7,")
    statement = read(later + earlier)
    assert [found.amount for found in statement.opening_balances + statement.closing_balances] == [0, 7]


def test_text_that_looks_like_a_tag_or_an_end_stays_text():
    [line] = read(message(":61:260302C0,NTRFa\n:86:paid at 14\n:20:05 today\n-\nthanks") + ":86:advert").lines
    assert line.text == "paid at 14 :20:05 today thanks"


def test_a_wrapped_end_to_end_reference_is_put_together():
    [line] = read(message(":61:260302C5,NTRFEREF//B1\n:86:/PREF/run-9/EREF/order\n-1001//REMI/Invoice")).lines
    assert (line.reference, line.other_references) == ("order-1001", ("run-9", "B1"))


def test_an_interim_report_is_checked_against_its_totals_and_expected_lines_are_left_out():
    statement = read(":20:R\n:25:77\n:34F:PLN0,\n:61:260302C5,NTRFa\n:61:260302EC3,NTRFb\n:90C:2PLN9,\n-")
    assert [(line.amount, line.currency) for line in statement.lines] == [(5, "PLN")]
    assert "only expected" in statement.warnings[0]
    assert "stated as 9, but the records give 8" in statement.warnings[1]


def test_a_missing_last_page_is_reported():
    assert "more pages" in read(message("").replace(":62F:", ":62M:")).warnings[0]


@pytest.mark.parametrize("line", ["260302X5,NTRF", "260302C1.000,00NTRF", "261302C5,NTRF", "260302CNTRF"])
def test_a_broken_line_refuses_the_file_and_is_located(line):
    with pytest.raises(UnreadableFile, match=":61: at line 5"):
        read(message(f":61:{line}"))
