"""The signatures of the ledger's public functions and views, as PostgreSQL's catalog has them."""

from dataclasses import dataclass
from typing import Any

from tallystick.client import Ledger
from tallystick.client.keys import KEY_ROLES
from tallystick.errors import NotInstalled

_FUNCTIONS = """
SELECT p.proname AS name, obj_description(p.oid, 'pg_proc') AS comment, p.provolatile = 'v' AS writes,
       p.proretset AS many, p.pronargs - p.pronargdefaults AS required, result.typname AS result,
       (SELECT jsonb_agg(jsonb_build_array(a.name, t.typname, coalesce(a.mode, 'i')) ORDER BY a.place)
        FROM unnest(p.proargnames, coalesce(p.proallargtypes, p.proargtypes::oid[]), p.proargmodes)
             WITH ORDINALITY AS a (name, type, mode, place) JOIN pg_type t ON t.oid = a.type) AS parameters,
       ARRAY(SELECT r FROM unnest(%s::text[]) r
             WHERE has_function_privilege('ledger_' || r, p.oid, 'EXECUTE')) AS roles
FROM pg_proc p JOIN pg_type result ON result.oid = p.prorettype
WHERE p.pronamespace = 'ledger'::regnamespace"""

_ROW_TYPES = """
SELECT c.relname AS name, obj_description(c.oid, 'pg_class') AS comment, c.relkind = 'v' AS is_view,
       (SELECT jsonb_agg(jsonb_build_array(a.attname, t.typname) ORDER BY a.attnum)
        FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid
        WHERE a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped) AS columns,
       ARRAY(SELECT r FROM unnest(%s::text[]) r
             WHERE c.relkind = 'v' AND has_table_privilege('ledger_' || r, c.oid, 'SELECT')) AS roles
FROM pg_class c WHERE c.relnamespace = 'ledger'::regnamespace AND c.relkind IN ('v', 'c')"""

_INTEGERS, _AMOUNTS = ("int2", "int4", "int8"), ("numeric",)

Columns = dict[str, str]
"""From a name to the name of its type in pg_type."""


@dataclass(frozen=True)
class Signature:
    """A function, or a view, which has no arguments. One that returns a bare value has no columns."""

    comment: str
    roles: list[str]
    arguments: Columns
    required: frozenset[str]
    result: str
    columns: Columns
    many: bool
    writes: bool


class Catalog:
    def __init__(self, ledger: Ledger) -> None:
        relations = ledger.query(_ROW_TYPES, [list(KEY_ROLES)], repeatable=True)
        self.row_types: dict[str, Columns] = {row["name"]: dict(row["columns"]) for row in relations}
        self.views = {row["name"]: self._view(row) for row in relations if row["is_view"]}
        functions = ledger.query(_FUNCTIONS, [list(KEY_ROLES)], repeatable=True)
        self.functions = {row["name"]: self._function(row) for row in functions}

    def find(self, name: str, *, view: bool) -> Signature:
        try:
            return (self.views if view else self.functions)[name]
        except KeyError:
            raise NotInstalled(f"the database has no ledger.{name}; run `tallystick migrate`") from None

    def counters(self, columns: Columns) -> frozenset[str]:
        """The names of ids, versions and counts in an answer with these columns, nested JSON too."""
        shapes = [*self.row_types.values(), *(function.columns for function in self.functions.values())]
        integers = set().union(*(_named(shape, _INTEGERS) for shape in shapes))
        amounts = set().union(*(_named(shape, _AMOUNTS) for shape in shapes))
        return frozenset((integers - amounts) | _named(columns, _INTEGERS))

    def _view(self, row: dict[str, Any]) -> Signature:
        columns = self.row_types[row["name"]]
        return Signature(
            row["comment"] or "", row["roles"], {}, frozenset(), row["name"], columns, True, False
        )

    def _function(self, row: dict[str, Any]) -> Signature:
        parameters = row["parameters"] or []
        arguments = {name: kind for name, kind, mode in parameters if mode in "ibv"}
        outputs = {name: kind for name, kind, mode in parameters if mode in "obt"}
        return Signature(
            comment=row["comment"] or "",
            roles=row["roles"],
            arguments=arguments,
            required=frozenset(list(arguments)[: row["required"]]),
            result=row["result"],
            columns=self.row_types.get(row["result"], outputs),
            many=row["many"],
            writes=row["writes"],
        )


def _named(columns: Columns, kinds: tuple[str, ...]) -> set[str]:
    return {name for name, kind in columns.items() if kind.lstrip("_") in kinds}
