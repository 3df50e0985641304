from decimal import Decimal

import pytest

from tallystick.statements import read_statement
from tallystick.tabular.errors import UnreadableFile


def records(*body, status="1", trailer="49,,/"):
    header = ["01,BANK,SHOP,260303,0600,1,80,,2/", f"02,SHOP,BANK,{status},260302,,,2/"]
    return [*header, *body, trailer, "98,,,/", "99,,,/"]


def read(*body, **settings):
    return read_statement("\n".join(records(*body, **settings)).encode())


@pytest.mark.parametrize("end", ["/", "", ","])
def test_a_break_between_a_type_code_and_its_amount_is_a_field_boundary(end):
    statement = read(f"03,77,USD,010,100,,,015{end}", "88,600,,/", "16,195,500,,,/", trailer="49,1200,4/")
    assert (statement.closing_balances[0].amount, statement.warnings) == (6, ())


@pytest.mark.parametrize("funds", ["", "0", "Z", "V,260303,1200", "S,100,200,200", "D,2,0,100,1,400"])
def test_references_are_found_after_every_funds_type(funds):
    [line] = read("03,77/", f"16,195,500,{funds}/", "88,B1,order-1,Rent 01/16, flat 2/3").lines
    assert (line.bank_id, line.reference, line.text) == ("B1", "order-1", "Rent 01/16, flat 2/3")


@pytest.mark.parametrize(("code", "amount"), [(108, 5), (399, 5), (409, -5), (699, -5), (921, 5), (961, -5)])
def test_the_type_code_gives_the_direction(code, amount):
    assert read("03,77/", f"16,{code},500/").lines[0].amount == amount


@pytest.mark.parametrize(("currency", "amount"), [("", "50.00"), ("JPY", "5000"), ("KWD", "5.000")])
def test_the_currency_places_the_decimal_point(currency, amount):
    [line] = read(f"03,77,{currency}/", "16,195,5000/").lines
    assert (line.amount, line.currency) == (Decimal(amount), currency or "USD")


def test_a_detail_that_is_neither_credit_nor_debit_is_reported_if_it_has_an_amount():
    statement = read("03,77/", "16,890,,,,,Notice", "16,905,500/")
    [warning] = statement.warnings
    assert (statement.lines, "type code 905" in warning) == ((), True)


def test_wrong_control_totals_give_both_figures():
    total, count = read("03,77/", "16,195,500/", trailer="49,501,4/").warnings
    assert "stated as 501, but the records give 500" in total
    assert "stated as 4, but the records give 3" in count


@pytest.mark.parametrize("status", ["2", "4"])
def test_deleted_and_test_groups_are_left_out_with_a_warning(status):
    statement = read("03,77/", "16,195,500/", status=status)
    assert (statement.lines, "left out" in statement.warnings[0]) == ((), True)


@pytest.mark.parametrize("join", ["".join, " ".join, lambda rows: "".join(row.ljust(80) for row in rows)])
def test_a_file_without_line_ends_is_read(join):
    data = join(records("03,77/", "16,195,500,,,,Rent/", "88,March/", "16,495,200/")).encode()
    assert [(line.amount, line.text) for line in read_statement(data).lines] == [(5, "Rent March"), (-2, "")]


def test_records_that_share_a_line_with_text_are_separated():
    statement = read("03,77/", "16,195,500,,,,Rent/ 16,495,200,,,,Fee/  49,700,4/  03,88/", "16,195,100/")
    assert [(line.account, line.amount) for line in statement.lines] == [("77", 5), ("77", -2), ("88", 1)]


@pytest.mark.parametrize(
    "body",
    [("16,195,500/",), ("03,77/", "16,195,5O0/"), ("03,77/", "03,88/"), ("03,77/", "16,195,1/", "6,195,1/")],
)
def test_a_broken_record_refuses_the_file_and_is_located(body):
    with pytest.raises(UnreadableFile, match=f"line {2 + len(body)}"):
        read(*body)
