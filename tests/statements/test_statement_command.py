import csv
import json
from collections import Counter
from decimal import Decimal
from pathlib import Path

from click.testing import CliRunner

from tallystick.cli import main

BANKS = Path(__file__).parent / "banks"


def run(*arguments, **settings):
    return CliRunner().invoke(
        main, ["statement", "read", *map(str, arguments)], catch_exceptions=False, **settings
    )


def test_json_lists_the_contracts_fields_with_amounts_as_strings():
    result = run(BANKS / "harbour.xml", "--format", "json")
    assert (result.exit_code, result.stderr) == (0, "")
    assert json.loads(result.stdout)[0] == {
        "account": "DE02100100100006820101",
        "date": "2026-03-02",
        "amount": "250.00",
        "currency": "EUR",
        "reference": "order-1001",
        "text": "Bäckerei Müller Rechnung 1001",
    }


def test_warnings_go_to_standard_error_and_the_lines_are_still_printed():
    result = run(
        "-", "--format", "json", input=(BANKS / "harbour.sta").read_bytes().replace(b"1241", b"1250")
    )
    assert (result.exit_code, len(json.loads(result.stdout))) == (0, 3)
    assert "1250.00" in result.stderr


def test_a_broken_file_prints_no_line_and_fails():
    result = run("-", input=(BANKS / "harbour.bai").read_bytes()[:-30])
    assert (result.exit_code, result.stdout) == (1, "")
    assert "cut short" in result.stderr


def test_a_formula_in_the_text_stays_text_in_csv_and_an_amount_stays_a_number():
    data = (BANKS / "harbour.ofx").read_bytes().replace(b"<NAME>Caf", b"<NAME>=Caf")
    row = list(csv.DictReader(run("-", "--format", "csv", input=data).stdout.splitlines()))[1]
    assert (row["amount"], row["text"]) == ("-4.50", "'=Café am Hafen")


def test_the_flag_that_a_tables_message_asks_for_settles_it():
    data = b"Date,Amount,Text\n01/02/2026,5.00,Rent\n"
    assert "--date-order" in run("-", input=data).stderr
    [line] = json.loads(run("-", "--format", "json", "--date-order", "dmy", input=data).stdout)
    assert line["date"] == "2026-02-01"


def test_real_bank_files_give_their_entries_and_net_without_flags(shared):
    public = shared / "statements"
    table = csv.DictReader((public / "expected.tsv").read_text("utf-8").splitlines(), delimiter="\t")
    files = [row for row in table if not row["file"].startswith("csv/")]
    assert len(files) >= 31
    for row in files:
        result = run(public / row["file"], "--format", "json")
        assert result.exit_code == 0, (row["file"], result.stderr)
        lines, net = json.loads(result.stdout), Counter()
        for line in lines:
            net[line["currency"]] += Decimal(line["amount"])
        expected = zip(row["currency"].split(";"), map(Decimal, row["net"].split(";")), strict=True)
        assert (len(lines), net) == (int(row["entries"]), Counter(dict(expected))), row["file"]
        assert ("BALANCES DO NOT" in row["note"]) == ("Balances do not" in result.stderr), row["file"]
        if "CONTROL TOTALS DO NOT" in row["note"]:
            assert "Control totals do not" in result.stderr, row["file"]
