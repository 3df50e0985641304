import datetime as dt
import json

import pytest

from tallystick import InvalidArgument, Ledger
from tallystick.reconciliation import import_file, importing
from tallystick.statements import TableOptions
from tallystick.tabular.errors import AmbiguousFile, UnreadableFile
from tests.support import run_together

HEADER = "Date,Amount,Description\n"
COFFEE = "2026-03-02,-4.50,Coffee\n"


def csv(*rows, header=HEADER):
    return (header + "".join(rows)).encode()


def test_each_bank_format_is_imported_once_with_its_raw_records(ledger, add_source, harbour):
    for path in sorted(harbour.iterdir()):
        name = path.suffix[1:]
        statement = importing.read_statement(path.read_bytes())
        add_source(name, statement.lines[0].currency)
        first, second = (import_file(ledger, name, path.read_bytes(), path.name) for _ in range(2))

        assert (first.added, second.added, second.id) == (len(statement.lines), 0, first.id)
        stored = ledger.query("SELECT raw FROM ledger.statement_lines WHERE source = %s ORDER BY id", [name])
        assert [row["raw"] for row in stored] == [line.raw for line in statement.lines]
        run = ledger.reconcile(name)
        assert run.closing_balance == statement.closing_balances[0].amount * 100
        assert run.opening_difference is None or run.unexplained == 0


def test_identical_lines_are_all_kept_and_overlapping_files_add_nothing_twice(ledger, add_source, amounts):
    add_source("bank")
    assert import_file(ledger, "bank", csv("2026-03-01,10.00,Sale\n", COFFEE, COFFEE)).added == 3
    assert import_file(ledger, "bank", csv(COFFEE, COFFEE, COFFEE, "2026-03-03,-1.00,Fee\n")).added == 2
    assert amounts("bank") == [1000, -450, -450, -450, -100]


def test_two_ofx_lines_with_one_fitid_are_both_kept(ledger, add_source):
    add_source("bank", "USD")
    line = "<STMTTRN><TRNTYPE>DEBIT<DTPOSTED>20260302<TRNAMT>-4.50<FITID>1<NAME>Coffee</STMTTRN>"
    data = (
        "OFXHEADER:100\n\n<OFX><BANKMSGSRSV1><STMTTRNRS><STMTRS><CURDEF>USD<BANKACCTFROM><ACCTID>7</BANKACCTFROM>"
        f"<BANKTRANLIST>{line}{line}</BANKTRANLIST></STMTRS></STMTTRNRS></BANKMSGSRSV1></OFX>"
    ).encode()
    assert [import_file(ledger, "bank", data).added for _ in range(2)] == [2, 0]


def test_a_file_sent_in_parts_is_still_all_or_nothing(ledger, add_source, amounts, monkeypatch):
    add_source("bank")
    monkeypatch.setattr(importing, "PART_CHARACTERS", 1)
    with pytest.raises(InvalidArgument):
        import_file(ledger, "bank", csv(COFFEE, COFFEE, f"2026-03-02,{'9' * 37}.00,Too much\n"))
    assert amounts("bank") == []
    assert ledger.get_source("bank").covered_until is None

    result = import_file(ledger, "bank", csv(COFFEE, COFFEE, COFFEE))
    assert (result.lines, result.added) == (3, 3)


def test_an_answer_is_asked_for_once_and_saved_with_the_source(ledger, add_source, amounts):
    add_source("bank")
    header = "Date;Amount;Description\n"
    march = csv("02/03/2026;-1.000;Rent\n", "03/03/2026;2,50;Sale\n", header=header)
    with pytest.raises(AmbiguousFile) as doubt:
        import_file(ledger, "bank", march)
    assert doubt.value.flag == "--date-order"

    import_file(ledger, "bank", march, options=TableOptions(date_order="dmy"))
    import_file(ledger, "bank", csv("01/04/2026;7,00;Sale\n", header=header))
    assert amounts("bank") == [-100_000, 250, 700]
    assert ledger.get_source("bank").covered_until == dt.datetime(2026, 4, 2, tzinfo=dt.UTC)


def test_only_the_sources_own_account_and_currency_are_taken(ledger, add_source, amounts):
    add_source("bank")
    data = csv(
        "2026-03-02,1.00,DE11,EUR\n",
        "2026-03-02,2.00,DE22,EUR\n",
        "2026-03-02,3.00,DE22,USD\n",
        "2026-03-02,4.00,DE33,USD\n",
        header="Date,Amount,Account,Currency\n",
    )
    for account, complaint in (
        ("", "--external-account"),
        ("DE44", "is for 'DE11'"),
        ("DE33", "is in 'USD'"),
    ):
        ledger.update_source("bank", "Trying", external_account=account)
        with pytest.raises(UnreadableFile, match=complaint):
            import_file(ledger, "bank", data)

    ledger.update_source("bank", "Found it", external_account="de 22")
    assert import_file(ledger, "bank", data).warnings[-1] == "Left out 1 of the lines, which are in 'USD'."
    assert amounts("bank") == [200]


def test_a_source_keeps_to_the_first_account_that_a_file_names(ledger, add_source, amounts, login_url):
    add_source("bank")
    header = "Date,Amount,Account\n"
    with Ledger(login_url("ledger_worker")) as worker:
        import_file(worker, "bank", csv("2026-03-02,1.00,DE 11\n", header=header))
    assert ledger.get_source("bank").external_account == "DE 11"
    with pytest.raises(UnreadableFile, match="is for 'NL22'"):
        import_file(ledger, "bank", csv("2026-03-03,2.00,NL22\n", header=header))
    line = {"date": "2026-03-04", "amount": "3.00"}
    with pytest.raises(InvalidArgument, match="external_account"):
        ledger.import_statement("bank", [line], external_account="NL22")
    ledger.import_statement("bank", [line], external_account="de11")
    assert amounts("bank") == [100, 300]
    assert ledger.verify() == []


def test_a_time_without_a_zone_is_the_sources(ledger, add_source):
    add_source("bank", time_zone="Europe/Berlin")
    moment = dt.datetime(2026, 7, 1, 22, 30, tzinfo=dt.UTC)
    ledger.transfer("sale", "bank", "sales:EUR", 1000, effective_at=moment)
    import_file(ledger, "bank", csv("2026-07-02 00:31:00,10.00,Sale\n"))
    assert ledger.reconcile("bank").matched == 1


@pytest.mark.parametrize("isolation", ["read committed", "repeatable read"])
def test_racing_imports_runs_and_adjustments_do_each_thing_once(
    ledger, add_source, amounts, database_url, isolation
):
    add_source("bank")
    ledger.transfer("sale", "bank", "sales:EUR", 1000, effective_at=dt.datetime(2026, 3, 2, tzinfo=dt.UTC))
    with Ledger(database_url, isolation=isolation) as racer:

        def work(index):
            added = import_file(racer, "bank", csv("2026-03-02,10.00,Sale\n", COFFEE)).added
            run = racer.reconcile("bank")
            return added, run.matched, run.new_discrepancies

        assert [sum(column) for column in zip(*run_together(6, work), strict=True)] == [2, 1, 1]
        (missing,) = ledger.discrepancies()
        results = run_together(
            6,
            lambda index: racer.post_adjustment(f"key-{index}", missing.id, "sales:EUR", "Coffee"),
            return_exceptions=True,
        )
    assert sorted(getattr(result, "code", "posted") for result in results) == [
        *["invalid_state"] * 5,
        "posted",
    ]
    assert ledger.balance("bank").posted == sum(amounts("bank")) == 550
    assert ledger.verify() == []


def test_a_transaction_that_commits_after_a_run_is_seen_by_the_next(ledger, add_source):
    add_source("bank")
    ledger.set_hot("bank", True, "Busy")
    ledger.set_hot("sales:EUR", True, "Busy")
    import_file(ledger, "bank", csv("2026-03-02,10.00,Slow\n", "2026-03-02,20.00,Quick\n"))
    noon = dt.datetime(2026, 3, 2, 12, tzinfo=dt.UTC)
    with ledger.transaction() as slow:
        slow.transfer("slow", "bank", "sales:EUR", 1000, effective_at=noon)
        ledger.transfer("quick", "bank", "sales:EUR", 2000, effective_at=noon)
        assert ledger.reconcile("bank").open_discrepancies == 1
    run = ledger.reconcile("bank")
    assert (run.cleared, run.open_discrepancies) == (1, 0)


def test_the_command_line_goes_from_a_file_to_its_discrepancies(ledger, cli, harbour, tmp_path):
    ledger.create_account("bank", "EUR", "asset")
    (junk := tmp_path / "junk.csv").write_text("nothing to see")
    cli("sources", "add", "harbour", "--account", "bank", "--time-zone", "Europe/Berlin", check=True)

    imported = cli("statement", "import", "harbour", junk, harbour / "harbour.sta", "--format", "json")
    assert (imported.returncode, json.loads(imported.stdout)[0]["added"]) == (1, 3)
    assert "junk.csv" in imported.stderr
    assert "Traceback" not in imported.stderr

    done = cli("reconcile", "--check")
    assert done.returncode == 3
    assert "1,241.00 EUR outside, 0.00 EUR in the ledger" in done.stdout
    listed = json.loads(cli("sources", "discrepancies", "--format", "json", check=True).stdout)
    assert sorted(row["difference"] for row in listed) == [-450, -450, 25000]
