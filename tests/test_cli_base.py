"""What all commands share: choosing a database, reporting errors, and printing rows."""

import csv
import io
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest

from tallystick import exact_json
from tallystick.cli.options import Database
from tallystick.cli.output import csv_text, print_rows
from tallystick.embedded import free_port
from tests.support.server import change_url

HUGE = 10**38 - 1
ROWS = [{"name": "[red]a[/red]\x1b[2J\x9b\u202e\n", "amount": -HUGE, "rate": Decimal("1E-18")}]


def test_a_flag_beats_the_environment_before_or_after_the_command(cli, empty_database_url):
    assert "Applied" in cli("--database-url", empty_database_url, "migrate", check=True).stdout
    again = cli("migrate", "--database-url", empty_database_url, env={"TALLYSTICK_DATABASE_URL": "nonsense"})
    assert again.stdout == "The ledger is up to date.\n"


def test_a_failure_is_one_line_without_the_password(cli, database_url):
    dead = change_url(database_url, host="127.0.0.1", port=free_port(), password="hunter2")
    done = cli("migrate", "--database-url", dead)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert done.stderr.startswith("Error: unavailable: ")
    assert "hunter2" not in done.stderr


@pytest.mark.parametrize("flag", ["--database-url", "--data-dir"])
def test_an_unset_shell_variable_names_no_database(cli, tmp_path, flag):
    done = cli("verify", flag, "", cwd=tmp_path)
    assert (done.returncode, f"{flag} is empty" in done.stderr) == (2, True)
    assert not (tmp_path / "postgres").exists()


def test_a_command_says_when_it_has_created_the_ledger(cli, tmp_path):
    first, second = (cli("verify", "--data-dir", tmp_path / "boks", check=True) for _ in range(2))
    assert (first.stderr, second.stderr) == (f"Created a new, empty ledger in {tmp_path}/boks\n", "")


def test_a_suggested_command_works_on_the_same_database(monkeypatch):
    monkeypatch.setenv("TALLYSTICK_DATABASE_URL", "dbname=usual")
    assert Database(None, Path("/my books")).command_line("psql") == "tallystick psql --data-dir '/my books'"
    assert Database("password=hunter2").command_line("psql") == "tallystick psql --database-url URL"
    assert Database("dbname=usual").command_line("psql") == "tallystick psql"


@pytest.mark.parametrize("command", ["balances", "schedules list", "report rollup", "verify"])
def test_a_database_without_the_ledger_is_told_to_migrate(cli, empty_database_url, command):
    complaint = cli(*command.split(), "--database-url", empty_database_url).stderr
    assert complaint.startswith("Error: not_installed: ")
    assert "tallystick migrate" in complaint


def test_a_misspelt_job_has_no_empty_history(cli):
    assert cli("schedules", "history", "audti").returncode == 2


def test_a_key_for_a_branch_without_accounts_comes_with_a_warning(cli, ledger):
    ledger.create_account("wallets:alice", "USD")
    done = cli("keys", "create", "till", "--role", "writer", "--debit", "wallets:*", "--read", "wallets")
    assert (done.returncode, len(done.stdout.split())) == (0, 1)
    assert (done.stderr.count("Warning"), '"wallets:*"' in done.stderr) == (1, True)


def test_help_lists_the_commands(cli):
    assert {"migrate", "psql", "up"} <= set(cli("--help", check=True).stdout.split())


@pytest.mark.parametrize("format", ["table", "csv", "json"])
def test_numbers_keep_every_digit_and_text_stays_inert(capsys, format):
    print_rows(ROWS, format)
    printed = capsys.readouterr().out
    assert all(text in printed for text in (f"-{HUGE}", "0.000000000000000001", "[red]a[/red]"))
    assert not set(printed) & set("\x1b\x9b\u202e")


@pytest.mark.parametrize("rows", [ROWS, []])
def test_json_reads_back_unchanged(capsys, rows):
    print_rows(iter(rows), "json")
    assert exact_json.loads(capsys.readouterr().out) == rows


def test_csv_text_is_no_formula_and_negative_numbers_stay_numbers():
    formulas, numbers = ["=1+1", "+1", "-1+1", "@SUM(A1)", "\t=1", " =1"], [-5, Decimal("-0.50"), "-12.34"]
    text = csv_text({"value": value} for value in formulas + numbers)
    cells = [cell for (cell,) in csv.reader(io.StringIO(text))]
    assert cells == ["value", *(f"'{formula}" for formula in formulas), *map(str, numbers)]


def test_the_supervisor_restarts_a_killed_child_and_reports_one_that_cannot_start(tmp_path):
    child = f"[ -e '{tmp_path}/ran' ] && exit 3; touch '{tmp_path}/ran'; kill -9 $$"
    program = f"""
from tallystick.cli import supervisor
supervisor.RESTART_PAUSE_SECONDS, supervisor.START_UP_SECONDS = 0, 600
with supervisor.Supervisor({{"child": ["/bin/sh", "-c", {child!r}]}}, {{}}) as running:
    running.watch(lambda: None)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=120)
    assert "starting it again" in done.stderr
    assert "could not start (status 3)" in done.stderr
