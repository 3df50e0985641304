"""Compares the database's functions with this package's SQL.

`ledger.verify()` compares them with a manifest, but whoever can replace a function can replace that too.
"""

import re

from tallystick.client.session import Session
from tallystick.offline import Report
from tallystick.schema.sources import read_sources, sql_root

_FUNCTION = re.compile(
    r"^CREATE OR REPLACE (?:FUNCTION|PROCEDURE) (\w+\.\w+)\(.*?\bAS\s+(\$\w*\$)(.*?)\2",
    re.DOTALL | re.MULTILINE,
)
# db/citus/routines.sql wraps the functions that read shards in this.
_ON_CITUS = "#variable_conflict use_column\nBEGIN RETURN QUERY {}; END"
_INSTALLED = """
    SELECT n.nspname || '.' || p.proname AS name, p.prosrc AS body
    FROM pg_catalog.pg_proc p JOIN pg_catalog.pg_namespace n ON n.oid = p.pronamespace
    WHERE n.nspname = ANY (%s)"""


def _reads_shards(function: str) -> bool:
    return function.partition(".")[2].startswith("stored_")


def check_function_bodies(session: Session, report: Report) -> None:
    root = sql_root()
    scripts = [script for script in read_sources(root).code if not script.needs_citus]
    required = {name for script in scripts for name, _, _ in _FUNCTION.findall(script.text)}
    # An optional part of db/ may give a function a second body.
    texts = (path.read_text(encoding="utf-8") for path in (root / "db").rglob("*.sql"))
    shipped = {(name, body) for text in texts for name, _, body in _FUNCTION.findall(text)}
    shipped |= {(name, _ON_CITUS.format(body)) for name, body in shipped if _reads_shards(name)}
    rows = session.query(_INSTALLED, [sorted({name.partition(".")[0] for name in required})])
    installed = {(row["name"], row["body"]) for row in rows if row["name"] in required}
    changed, present = {name for name, _ in installed - shipped}, {name for name, _ in installed}
    for name in sorted(changed | (required - present)):
        report.conclude("function_body", f"{name} is not what this version of Tallystick installs")
