import datetime as dt
import re
from decimal import Decimal

import pytest

from tallystick.statements import read_statement
from tallystick.tabular.errors import UnreadableFile


def document(body, message="BkToCstmrStmt", part="Stmt"):
    account = "<Acct><Id><Othr><Id>77</Id></Othr></Id></Acct>"
    return f"<Document><{message}><{part}>{account}{body}</{part}></{message}></Document>"


def entry(amount="10", direction="CRDT", more="", date="<Dt>2026-03-02</Dt>"):
    money = f'<Amt Ccy="CHF">{amount}</Amt><CdtDbtInd>{direction}</CdtDbtInd>'
    return f"<Ntry>{money}<BookgDt>{date}</BookgDt>{more}</Ntry>"


def balance(code, amount, direction="CRDT"):
    money = f'<Amt Ccy="CHF">{amount}</Amt><CdtDbtInd>{direction}</CdtDbtInd>'
    return f"<Bal><Tp><CdOrPrtry><Cd>{code}</Cd></CdOrPrtry></Tp>{money}</Bal>"


def read(body, **names):
    return read_statement(document(body, **names).encode())


def test_an_entry_with_charges_in_its_detail_is_one_line_of_the_booked_amount():
    detail = '<Amt Ccy="CHF">1500</Amt><Chrgs><Rcrd><Amt Ccy="CHF">26</Amt></Rcrd></Chrgs>'
    [line] = read(entry("1526", "DBIT", f"<NtryDtls><TxDtls>{detail}</TxDtls></NtryDtls>")).lines
    assert line.amount == -1526


def test_a_debit_marked_as_a_reversal_is_still_money_out():
    assert read(entry("10", "DBIT", "<RvslInd>true</RvslInd>")).lines[0].amount == -10


def test_a_batch_is_one_line_that_carries_every_payments_reference():
    payments = "".join(
        f"<TxDtls><Refs><EndToEndId>{name}</EndToEndId></Refs></TxDtls>"
        for name in ("a1", "NOTPROVIDED", "b2")
    )
    [line] = read(entry(more=f"<NtryDtls><Btch><PmtInfId>run-9</PmtInfId></Btch>{payments}</NtryDtls>")).lines
    assert (line.reference, line.other_references) == ("run-9", ("a1", "b2"))


@pytest.mark.parametrize("status", ["PDNG", "<Cd>PDNG</Cd>", "INFO"])
def test_entries_that_are_not_booked_are_left_out_with_a_warning(status):
    statement = read(entry("10") + entry("7", more=f"<Sts>{status}</Sts>"))
    assert [line.amount for line in statement.lines] == [10]
    assert "net of 7" in statement.warnings[0]


@pytest.mark.parametrize(
    ("message", "part", "name"),
    [("BkToCstmrAcctRpt", "Rpt", "camt.052"), ("BkToCstmrDbtCdtNtfctn", "Ntfctn", "camt.054")],
)
def test_reports_and_notifications_are_read(message, part, name):
    statement = read(entry(), message=message, part=part)
    assert (statement.format, len(statement.lines)) == (name, 1)


def test_prefixed_names_inside_an_envelope_are_read():
    prefixed = re.sub(r"<(/?)", r"<\1c:", document(entry()))
    [line] = read_statement(f'<Envelope xmlns:c="urn:x">{prefixed}</Envelope>'.encode()).lines
    assert (line.account, line.amount) == ("77", 10)


@pytest.mark.parametrize(
    ("written", "time"),
    [
        ("<DtTm>2026-03-02T23:30:00-05:00</DtTm>", dt.datetime(2026, 3, 3, 4, 30, tzinfo=dt.UTC)),
        ("<DtTm>2026-03-02T00:00:00+01:00</DtTm>", None),
        ("<Dt>2026-03-02+01:00</Dt>", None),
    ],
)
def test_the_date_is_the_banks_and_midnight_is_no_exact_time(written, time):
    [line] = read(entry(date=written)).lines
    assert (line.date, line.time) == (dt.date(2026, 3, 2), time)


@pytest.mark.parametrize("codes", [("PRCD", "CLBD"), ("OPBD", "ITBD"), ("ITBD", "ITBD"), ("ITBD", "CLBD")])
def test_booked_balances_are_found_and_an_overdraft_is_negative(codes):
    statement = read(balance(codes[0], 4, "DBIT") + balance(codes[1], 6) + balance("CLAV", 99) + entry())
    assert [found.amount for found in statement.opening_balances + statement.closing_balances] == [-4, 6]
    assert statement.warnings == ()


def test_balances_in_two_currencies_are_reported():
    [warning] = read(balance("OPBD", 0) + balance("CLBD", 10).replace("CHF", "SEK") + entry()).warnings
    assert "opens with 0 CHF and closes with 10 SEK" in warning


def test_an_entry_without_dates_takes_the_statements_with_a_warning():
    statement = read("<CreDtTm>2026-03-05T06:10:00Z</CreDtTm>" + entry(date=""))
    assert (statement.lines[0].date, statement.lines[0].time) == (dt.date(2026, 3, 5), None)
    assert "has no date" in statement.warnings[0]


def test_a_summary_that_does_not_add_up_gives_both_figures():
    [warning] = read("<TxsSummry><TtlCdtNtries><Sum>25</Sum></TtlCdtNtries></TxsSummry>" + entry()).warnings
    assert "stated as 25, but the records give 10" in warning


def test_amounts_of_38_digits_are_exact():
    huge = "9" * 36 + ".01"
    statement = read(balance("OPBD", huge) + balance("CLBD", "0") + entry(huge, "DBIT"))
    assert (statement.lines[0].amount, statement.warnings) == (Decimal("-" + huge), ())


@pytest.mark.parametrize(
    ("broken", "cause"),
    [
        (entry("NaN"), "not an amount"),
        (entry(""), "not an amount"),
        (entry("-5"), "negative"),
        (entry(direction=""), "CdtDbtInd"),
        (entry(date="<Dt>2026-13-01</Dt>"), "not a date"),
        (entry(date=""), "booking date"),
        ("<a>" * 200 + "</a>" * 200, "deep"),
    ],
)
def test_a_broken_entry_refuses_the_file(broken, cause):
    with pytest.raises(UnreadableFile, match=cause):
        read(entry() + broken)
