"""Runs plpgsql_check over every function of the ledger: `python -m tests.support.plpgsql_check`.

Functions are installed with check_function_bodies off, so this is what reads a branch that no test takes.
"""

import sys
import tempfile
from pathlib import Path

import psycopg

from tallystick.embedded import Cluster
from tallystick.schema import migrate
from tests.support.programs import DEBIAN_BIN_DIR
from tests.support.server import FAST_SETTINGS

FUNCTIONS = """
SELECT DISTINCT ON (p.oid) p.oid, p.oid::regprocedure::text, l.lanname,
       coalesce(t.tgrelid, 0), t.tgoldtable, t.tgnewtable
FROM pg_proc AS p
JOIN pg_language AS l ON l.oid = p.prolang
LEFT JOIN pg_trigger AS t ON t.tgfoid = p.oid
WHERE p.pronamespace::regnamespace::text IN ('ledger', 'ledger_private') AND l.lanname IN ('plpgsql', 'sql')
ORDER BY p.oid, t.oid
"""
CHECK = """
SELECT format('line %%s: %%s: %%s', lineno, level, message)
FROM public.plpgsql_check_function_tb(%s::oid::regprocedure, %s::oid::regclass, oldtable => %s,
                                      newtable => %s, fatal_errors => false, extra_warnings => false)
"""


def findings(connection):
    """Yields (function, its problems) for each function."""
    connection.execute("CREATE EXTENSION IF NOT EXISTS plpgsql_check SCHEMA public")
    connection.execute("SET search_path = pg_catalog, pg_temp; SET check_function_bodies = on")
    for oid, name, language, *trigger in connection.execute(FUNCTIONS).fetchall():
        try:
            if language == "sql":
                connection.execute("SELECT fmgr_sql_validator(%s::oid)", [oid])
                yield name, []
            else:
                yield name, [line for (line,) in connection.execute(CHECK, [oid, *trigger])]
        except psycopg.Error as error:
            yield name, [error.diag.message_primary]


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        Cluster(Path(folder, "data"), bin_dir=DEBIAN_BIN_DIR, settings=FAST_SETTINGS) as cluster,
    ):
        migrate(cluster.url())
        with psycopg.connect(cluster.url(), autocommit=True) as connection:
            checked = dict(findings(connection))
    problems = [f"{name}: {problem}" for name, found in checked.items() for problem in found]
    print(*problems, f"{len(checked)} functions checked, {len(problems)} problems", sep="\n")
    return 1 if problems or not checked else 0


if __name__ == "__main__":
    sys.exit(main())
