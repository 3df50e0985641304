"""The manual's examples run, and its links lead somewhere."""

import re

import psycopg
import pytest
import sqlparse

from tests.support import ROOT

PAGES = sorted((ROOT / "docs").rglob("*.md"))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text(), re.MULTILINE | re.DOTALL)


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sql")], ids=name)
def test_sql_examples_run_and_fail_only_where_they_say(page, connect):
    admin = connect("ledger_admin")
    for statement in sqlparse.split("\n".join(blocks(page, "sql"))):
        if expected := re.search(r"^-- fails: (\w+)", statement, re.MULTILINE):
            with pytest.raises(psycopg.Error, match=f"^{expected[1].replace('_', '[_ ]')}"):
                admin.execute(statement)
        else:
            admin.execute(statement)
    assert connect().execute("SELECT * FROM ledger.verify()").fetchall() == []


def test_the_python_client_examples_run(database_url, monkeypatch, ledger):
    monkeypatch.setenv("TALLYSTICK_DATABASE_URL", database_url)
    exec("\n".join(blocks(ROOT / "docs/python.md", "python")), {})
    assert ledger.balance("wallets:bob").posted == 2700


@pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES], ids=name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!\w+:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_names_every_public_function_and_view(db):
    manual = "\n".join(page.read_text() for page in PAGES)
    public = db.execute(
        """SELECT proname FROM pg_proc WHERE pronamespace = 'ledger'::regnamespace
           UNION SELECT relname FROM pg_class WHERE relnamespace = 'ledger'::regnamespace AND relkind = 'v'"""
    )
    assert [name for (name,) in public if not re.search(rf"(ledger\.|`){name}\b", manual)] == []
