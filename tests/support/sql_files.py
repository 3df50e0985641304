"""Collects each SQL file under db/tests as a test, runs it in a transaction, and judges its TAP output."""

import os
import re
from pathlib import Path

import psycopg
import pytest

from tests.support.programs import ROOT
from tests.support.server import server_of

SHIM = Path(__file__).with_name("tap.sql")


class TapFailure(Exception):
    """A SQL test file did not pass."""


def run_sql_test(url, text):
    """Run a file's statements and roll them back. Raises TapFailure unless its plan is met."""
    with psycopg.connect(url) as connection:
        real = os.environ.get("TALLYSTICK_TEST_PGTAP") == "1"
        connection.execute("CREATE EXTENSION pgtap" if real else SHIM.read_text())
        connection.commit()
        try:
            cursor = connection.execute(text)
        except psycopg.Error as error:
            position = error.diag.statement_position
            place = "line {}: ".format(text.count("\n", 0, int(position)) + 1) if position else ""
            raise TapFailure(f"{place}{error.sqlstate}: {error}") from None
        finally:
            connection.rollback()
        lines = []
        while True:
            if cursor.description and len(cursor.description) == 1:
                lines += [
                    line for (value,) in cursor if isinstance(value, str) for line in value.splitlines()
                ]
            if not cursor.nextset():
                break
    _judge(lines)


def _judge(lines):
    results = [line for line in lines if re.match(r"(not )?ok \d+", line)]
    plans = [int(line[3:]) for line in lines if re.fullmatch(r"1\.\.\d+", line)]
    problems = [line for line in lines if line.startswith(("not ok ", "#"))]
    if any(line.startswith("not ok") for line in results):
        raise TapFailure("\n".join(problems))
    if not results:
        raise TapFailure("the file makes no assertion")
    if len(plans) != 1:
        raise TapFailure("the file needs one plan: plan(n), or no_plan() and finish()")
    if plans[0] != len(results):
        raise TapFailure(f"planned {plans[0]} assertions but saw {len(results)}")


class SqlItem(pytest.Item):
    def runtest(self):
        with server_of(self.config).database() as url:
            run_sql_test(url, self.path.read_text(encoding="utf-8"))

    def repr_failure(self, excinfo, style=None):
        if isinstance(excinfo.value, TapFailure):
            return str(excinfo.value)
        return super().repr_failure(excinfo, style or "short")

    def reportinfo(self):
        return self.path, 0, self.name


class SqlFile(pytest.File):
    def collect(self):
        yield SqlItem.from_parent(self, name=self.path.stem)


def pytest_collect_file(file_path, parent):
    if file_path.suffix == ".sql" and file_path.is_relative_to(ROOT / "db" / "tests"):
        return SqlFile.from_parent(parent, path=file_path)
    return None
