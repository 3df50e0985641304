import datetime as dt
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tallystick.tabular.amounts import figure, read_amount, settle_decimal_mark
from tallystick.tabular.dates import read_date, readings, settle_date_order
from tallystick.tabular.errors import AmbiguousFile, UnreadableFile


def amounts(*texts):
    mark = settle_decimal_mark(enumerate(texts, 1), None)
    return [read_amount(1, text, mark)[0] for text in texts]


def dates(*texts):
    order = settle_date_order(enumerate(texts, 1), None)
    return [str(read_date(1, text, order).date) for text in texts]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1,234.56", "1234.56"),
        ("1.234,56 €", "1234.56"),
        ("1\u202f234,56", "1234.56"),
        ("CHF 1’234.56", "1234.56"),
        ("12,34,567.00", "1234567"),
        ("($85.00)", "-85"),
        ("$-.23", "-0.23"),
        ("12,50-", "-12.5"),
        ("−7", "-7"),
        ("Fr. 12.-", "12"),
        ("R$ 5,00", "5"),
        ("0.125", "0.125"),
        ("-" + "9" * 36 + ".99", "-" + "9" * 36 + ".99"),
    ],
)
def test_amounts_are_exact_in_every_spelling(text, value):
    assert amounts(text) == [Decimal(value)]


@pytest.mark.parametrize("text", ["NaN", "1e5", "1.2.3", "--5", "(-5)", "(5", "about 5", "12,34.5", "5 5"])
def test_what_is_not_an_amount_is_refused(text):
    with pytest.raises(UnreadableFile, match="not an amount"):
        amounts(text)


def test_the_decimal_mark_is_settled_per_file():
    assert amounts("-1.000", "2,50") == [-1000, Decimal("2.5")]
    assert amounts("-1.000", "2.50") == [-1, Decimal("2.5")]
    with pytest.raises(AmbiguousFile, match=r"line 2: '-1\.000'.*--decimal-mark"):
        amounts("5", "-1.000")
    with pytest.raises(UnreadableFile, match=r"line 1.*line 2"):
        amounts("2.50", "2,50")


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-17", "2024/3/17", "20240317", "17.03.2024", "17. 3. 2024", "3/17/2024", "17-Mar-24",
        "March 17th, 2024", "Sun, 17 Mar 2024", "17. März 2024", "17 de marzo de 2024", "2024年3月17日",
        "2024-03-17T23:30:00-05:00", "3/17/2024 1:05 PM", "20240317120000[0:GMT]", "45368",
    ],
)  # fmt: skip
def test_dates_are_read_in_every_spelling(text):
    assert dates(text) == ["2024-03-17"]


def test_a_time_keeps_its_zone():
    moment = read_date(1, "2024-03-17 11:30:05 PM +0400", "ymd")
    assert moment.time == dt.datetime(2024, 3, 17, 19, 30, 5, tzinfo=dt.UTC)


def test_the_date_order_is_settled_per_file():
    assert dates("01/02/2024", "13/02/2024")[0] == "2024-02-01"
    assert dates("01/02/2024", "02/13/2024")[0] == "2024-01-02"
    assert dates("01.02.24", "19.02.24")[0] == "2024-02-01"
    with pytest.raises(AmbiguousFile):
        dates("01.01.15", "01.01.24")
    with pytest.raises(AmbiguousFile, match="line 2: '01/02/2024'") as caught:
        dates("01/01/2024", "01/02/2024")
    assert (caught.value.flag, caught.value.choices) == ("--date-order", ("dmy", "mdy"))
    with pytest.raises(UnreadableFile, match=r"line 1.*line 2"):
        dates("13/02/2024", "02/13/2024")


@given(st.text("0123456789٣²-+.,/: TZ()$'CRMay", max_size=24))
def test_any_cell_is_read_or_turned_down_without_a_crash(text):
    assert all(1800 <= moment.date.year < 2200 for moment in readings(text).values())
    if parts := figure(text):
        assert parts.value("point") is not None or parts.value("comma") is not None
