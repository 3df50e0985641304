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
_INSTALLED = """
    SELECT n.nspname || '.' || p.proname AS name, p.prosrc AS body
    FROM pg_catalog.pg_proc p JOIN pg_catalog.pg_namespace n ON n.oid = p.pronamespace
    WHERE n.nspname = ANY (%s)"""


def check_function_bodies(session: Session, report: Report) -> None:
    scripts = read_sources(sql_root()).code
    shipped = {name: body for script in scripts for name, _, body in _FUNCTION.findall(script.text)}
    installed = session.query(_INSTALLED, [sorted({name.partition(".")[0] for name in shipped})])
    changed = {row["name"] for row in installed if shipped.get(row["name"], row["body"]) != row["body"]}
    for name in sorted(changed | (shipped.keys() - {row["name"] for row in installed})):
        report.conclude(
            "function_body", f"{name} is not the function that this version of Tallystick installs"
        )
