"""Promises that hold for all four bank formats. The files in banks/ hold one day in each of them."""

import contextlib
import datetime as dt
from decimal import Decimal
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tallystick.statements import TableOptions, line_identities, read_statement
from tallystick.statements.detection import detect_format
from tallystick.tabular.errors import UnreadableFile

FILES = {"camt.053": "harbour.xml", "mt940": "harbour.sta", "bai2": "harbour.bai", "ofx": "harbour.ofx"}
each_format = pytest.mark.parametrize("name", FILES)


def sample(name):
    return (Path(__file__).parent / "banks" / FILES[name]).read_text("utf-8")


def identities(text, encoding="utf-8", options=None):
    return list(line_identities(read_statement(text.encode(encoding), options)))


@each_format
def test_the_same_day_reads_alike_in_every_format(name):
    statement = read_statement(sample(name).encode())
    assert (statement.format, statement.warnings) == (name, ())
    assert [line.amount for line in statement.lines] == [250, Decimal("-4.5"), Decimal("-4.5")]
    assert {(line.date, line.currency) for line in statement.lines} == {(dt.date(2026, 3, 2), "EUR")}
    deposit = statement.lines[0]
    assert (deposit.reference, deposit.other_references, deposit.bank_id) == (
        "order-1001",
        ("B-7001",),
        "B-7001",
    )
    assert "Bäckerei Müller" in deposit.text
    assert "order-1001" in deposit.raw
    assert deposit.raw in sample(name)
    [closing] = statement.closing_balances
    assert (closing.account, closing.amount, closing.date) == (deposit.account, 1241, deposit.date)


@each_format
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r", "\n\n"])
def test_encoding_and_line_ends_change_nothing(name, encoding, line_end):
    statement = read_statement((line_end + sample(name).replace("\n", line_end)).encode(encoding))
    assert statement.lines[1].text == "Café am Hafen"
    assert list(line_identities(statement)) == identities(sample(name))


@each_format
@pytest.mark.parametrize("padding", [" ", " " * 30])
def test_padded_rows_change_no_text(name, padding):
    padded = sample(name).replace("\n", padding + "\n")
    texts = [[line.text for line in read_statement(text.encode()).lines] for text in (padded, sample(name))]
    assert texts[0] == texts[1]


@each_format
def test_one_stray_byte_spoils_one_letter_and_is_reported(name):
    statement = read_statement(sample(name).encode().replace(b"Hafen", b"H\xe4fen", 1))
    assert [line.text for line in statement.lines[1:]] == ["Café am H\ufffdfen", "Café am Hafen"]
    assert "broken characters" in statement.warnings[0]


def test_a_table_that_resembles_a_bank_format_is_a_table():
    assert detect_format(b"01,Rent,Smith,260302,500,flat 2/3\n02,Fee,Bank,260303,5,\n") == "table"
    assert detect_format(b"Date,Amount,Text\n2026-03-02,5.00,about :61:260302C5 and <OFX>\n") == "table"


@each_format
def test_a_file_cut_at_any_byte_is_refused_or_has_all_its_lines(name):
    data = sample(name).encode()
    for length in range(len(data)):
        with contextlib.suppress(UnreadableFile):
            assert len(read_statement(data[:length]).lines) == 3, data[:length]


@each_format
def test_a_file_cut_in_the_middle_says_so(name):
    with pytest.raises(UnreadableFile, match="cut short"):
        read_statement(sample(name).partition("am Hafen")[0].encode())


@each_format
@settings(max_examples=150, deadline=None, database=None)
@given(start=st.integers(0, 1400), length=st.integers(0, 30), junk=st.text("09,./:-<>\n DCé²\0", max_size=4))
def test_damage_never_gives_a_traceback(name, start, length, junk):
    text = sample(name)
    start %= len(text)
    with contextlib.suppress(UnreadableFile):
        statement = read_statement((text[:start] + junk + text[start + length :]).encode())
        assert all(line.amount.is_finite() and "\0" not in line.text for line in statement.lines)


@pytest.mark.parametrize("name", ["camt.053", "mt940", "bai2"])
def test_balances_that_do_not_add_up_are_read_with_both_figures(name):
    statement = read_statement(sample(name).replace("1241", "1250").encode())
    assert len(statement.lines) == 3
    assert "give 1241.00" in statement.warnings[0]
    assert "stated as 1250.00" in statement.warnings[0]


@each_format
def test_identical_lines_are_all_kept_and_the_same_file_adds_none(name):
    _deposit, coffee, second_coffee = stored = identities(sample(name))
    assert (coffee.fingerprint, coffee.occurrence, second_coffee.occurrence) == (
        second_coffee.fingerprint,
        1,
        2,
    )
    assert len({*stored, *identities(sample(name))}) == 3


def test_an_overlapping_file_adds_only_its_new_lines():
    third_coffee = "<STMTTRN><DTPOSTED>20260302<TRNAMT>-4.5<FITID>3<NAME>Café  am Hafen</STMTTRN>"
    later = sample("ofx").replace("<FITID>17", "<FITID>99").replace("<BANKTRANLIST>", third_coffee)
    [new] = set(identities(later)) - set(identities(sample("ofx")))
    assert new.occurrence == 3


@pytest.mark.parametrize(
    "change",
    [("250,00", "251,00"), ("0302CR", "0303CR"), ("B-7001", "B-7002"), ("DE02", "DE03"), ("Rech", "Mah")],
)
def test_a_line_that_differs_has_another_identity(change):
    assert identities(sample("mt940").replace(*change))[0] != identities(sample("mt940"))[0]


def test_a_doubtful_code_page_is_a_warning_and_settling_it_duplicates_nothing():
    text = sample("mt940").replace("Café", "Ă¤ţ Šů")
    assert "--encoding" in read_statement(text.encode("cp1250")).warnings[0]
    settled = TableOptions(encoding="cp1250")
    assert read_statement(text.encode("cp1250"), settled).lines[1].text == "Ă¤ţ Šů am Hafen"
    assert identities(text, "cp1250") == identities(text, "cp1250", settled)


@pytest.mark.parametrize(("name", "root"), [("camt.053", "<Document"), ("ofx", "<OFX>")])
def test_xml_entities_are_not_expanded(name, root):
    text = sample(name).replace(root, '<!DOCTYPE d [<!ENTITY a "aaaa">]>\n' + root).replace("Café", "&a;")
    with pytest.raises(UnreadableFile, match="not expanded"):
        read_statement(text.encode())


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b" \n", "empty"), (b"%PDF-1.7", "PDF"), (b'<?xml version="1.0"?><Invoice/>', "neither camt nor OFX")],
)
def test_a_file_that_is_no_statement_is_named_for_what_it_is(data, cause):
    with pytest.raises(UnreadableFile, match=cause):
        read_statement(data)
