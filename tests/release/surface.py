"""Everything that a program can be written against, as one line per name.

    python -m tests.release.surface      adds what is new to the record; it refuses to record a break

A line is `name | part | part`. A part that a caller may leave out holds " = ".
"""

import dataclasses
import hashlib
import inspect
import sys
import tempfile
from pathlib import Path

import click
import psycopg

import tallystick
from tallystick import client
from tallystick.cli import main
from tallystick.embedded import embedded_database
from tests.support import ROOT
from tests.support.http import application

RECORD = Path(__file__).with_name("surface.txt")
# Parts that callers give by position, and parts that they must be able to go without.
ORDERED = ("arguments", "returns", "columns", "method")
INPUTS = ("arguments", "method", "command", "request", "migration")

SQL = r"""
SELECT 'arguments ledger.' || proname,
       string_to_array(replace(pg_get_function_arguments(oid), ' DEFAULT ', ' = '), ', ')
FROM pg_proc WHERE pronamespace = 'ledger'::regnamespace
UNION ALL
SELECT 'returns ledger.' || proname, string_to_array(rtrim(pg_get_function_result(oid), ')'), ', ')
FROM pg_proc WHERE pronamespace = 'ledger'::regnamespace
UNION ALL
SELECT 'roles ledger.' || proname,
       ARRAY(SELECT rolname::text FROM pg_roles r WHERE rolname ~ '^ledger_(?!owner)[a-z]+$'
             AND has_function_privilege(r.oid, p.oid, 'EXECUTE') ORDER BY 1)
FROM pg_proc p WHERE pronamespace = 'ledger'::regnamespace
UNION ALL
SELECT 'columns ledger.' || relname,
       array_agg(attname || ' ' || format_type(atttypid, NULL) ORDER BY attnum)
FROM pg_class c JOIN pg_attribute ON attrelid = c.oid AND attnum > 0
WHERE relnamespace = 'ledger'::regnamespace GROUP BY relname
"""


def current(url):
    with psycopg.connect(url) as connection:
        surface = dict(connection.execute(SQL).fetchall())
    for path in (ROOT / "migrations").glob("*.sql"):
        surface[f"migration {path.name}"] = [hashlib.sha256(path.read_bytes()).hexdigest()]
    return surface | dict(_python()) | dict(_commands(main, "tallystick")) | dict(_routes(url))


def _python():
    for name in tallystick.__all__:
        if issubclass(kind := getattr(tallystick, name), Exception):
            yield f"error {name}", [kind.code, str(kind.sqlstate)]
    for name, method in inspect.getmembers(tallystick.Ledger, inspect.isfunction):
        if name == "__init__" or not name.startswith("_"):
            yield (
                f"method Ledger.{name}",
                list(map(_parameter, inspect.signature(method).parameters.values()))[1:],
            )
    for _, module in inspect.getmembers(client, inspect.ismodule):
        for name, kind in inspect.getmembers(module, dataclasses.is_dataclass):
            if kind.__module__ == module.__name__:
                yield f"fields {module.__name__}.{name}", [field.name for field in dataclasses.fields(kind)]


def _parameter(parameter):
    if parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
        return f"*{parameter.name} = optional"
    return (
        parameter.name
        if parameter.default is parameter.empty
        else f"{parameter.name} = {parameter.default!r}"
    )


def _commands(command, path):
    yield (
        f"command {path}",
        [_part(flag, p.required) for p in command.params for flag in p.opts + p.secondary_opts],
    )
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from _commands(command.get_command(context, name), f"{path} {name}")


def _routes(url):
    with application(url) as app:
        description = app.test_client().get("/openapi.json").json

    def resolve(node):
        while "$ref" in node:
            target = description
            for step in node["$ref"].split("/")[1:]:
                target = target[step]
            node = target
        return node

    def body(holder):
        return resolve(resolve(holder).get("content", {}).get("application/json", {}).get("schema", {}))

    for path, operations in description["paths"].items():
        for method, operation in operations.items():
            route, given = f"{method.upper()} {path}", body(operation.get("requestBody", {}))
            parameters = map(resolve, operation.get("parameters", []))
            parts = [_part(f"{p['in']}:{p['name']}", p.get("required")) for p in parameters]
            yield (
                f"request {route}",
                parts + [_part(n, n in given.get("required", [])) for n in given.get("properties", {})],
            )
            status = min(operation["responses"])
            yield f"answer {route}", [status, *body(operation["responses"][status]).get("properties", {})]


def _part(name, required):
    return name if required else f"{name} = optional"


def released():
    lines = (line.split(" | ") for line in RECORD.read_text().splitlines())
    return {name: parts for name, *parts in lines}


def breaks(before, after):
    """What a program written against `before` would miss in `after`."""
    for name, parts in before.items():
        if name not in after:
            yield f"{name} is gone"
        elif (
            after[name][: len(parts)] != parts if name.startswith(ORDERED) else set(parts) - set(after[name])
        ):
            yield f"{name} was {parts}, and is {after[name]}"
        elif name.startswith(INPUTS):
            yield from (
                f"{name} now needs {part}" for part in after[name] if part not in parts and " = " not in part
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, embedded_database(folder) as scratch:
        now = current(scratch)
    if broken := list(breaks(released(), now)):
        sys.exit("\n".join(broken))
    RECORD.write_text("".join(" | ".join([name, *now[name]]) + "\n" for name in sorted(now)))
