"""How a route is declared. Each module of `routes` has a list ROUTES, and is found by being there.

A declaration says only where a function is served. Its fields, their types, which are required, its answer,
its description and its roles are read from the function itself, so they cannot drift from it.
"""

import importlib
import pkgutil
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from tallystick.client import Ledger

Handler = Callable[[Ledger, dict[str, Any], bytes], object]


@dataclass(frozen=True)
class Page:
    """The next page is got by passing the last row's `column` as `argument`.

    A list that one `follows` has no last page, and can be long-polled.
    """

    argument: str
    column: str
    follows: bool = False


@dataclass(frozen=True)
class Route:
    """Serves `ledger.<function>`.

    Arguments come from the path's {placeholders}, then from a GET's query string or a POST's JSON body.
    The argument `key` of a POST comes from the Idempotency-Key header.
    """

    method: str
    path: str
    function: str
    created: bool = False
    # From a placeholder to its argument, where their names differ.
    rename: Mapping[str, str] = field(default_factory=dict)
    # Field types, where the SQL type does not say enough.
    types: Mapping[str, Any] = field(default_factory=dict)
    page: Page | None = None
    # The name of the answer's one field, for a function that returns a bare value.
    value: str = "value"
    # Reads the whole ledger, so it gets the report time-out.
    slow: bool = False
    # The column of the answer that names a transaction whose entries are added. A receipt needs none.
    entries_of: str | None = None
    # The fields that name every account whose balance can change. Without them, a write empties the cache.
    touches: tuple[str, ...] = ()
    # The field that names the account, if the answer may be kept in the balance cache.
    cached_by: str | None = None
    subject: str = ""

    @property
    def placeholders(self) -> list[str]:
        return re.findall(r"{(\w+)}", self.path)


@dataclass(frozen=True)
class View(Route):
    """Lists the view `ledger.<function>` by a unique column. Placeholders and `filters` match columns."""

    # Without an order the view is short and given whole, or has a `single` row.
    order: str | None = None
    single: bool = False
    descending: bool = False
    filters: tuple[str, ...] = ()


@dataclass(frozen=True)
class Custom(Route):
    """Runs `handler(ledger, fields, body)` with a client under the caller's key, and answers its result.

    It is for work that needs Python, such as reading a file. `function` is the main one that it calls, and
    supplies the description and roles. Its fields are `types`, from the path and the query string.
    """

    handler: Handler = field(kw_only=True)
    required: tuple[str, ...] = ()
    # The media type of the body, if it takes one.
    upload: str | None = None
    summary: str | None = None
    also_calls: tuple[str, ...] = ()


def get(path: str, function: str, **options: Any) -> Route:
    return Route("GET", path, function, **options)


def post(path: str, function: str, **options: Any) -> Route:
    return Route("POST", path, function, **options)


def view(path: str, name: str, order: str | None = "id", **options: Any) -> Route:
    return View("GET", path, name, order=order, page=Page("after", order) if order else None, **options)


def all_routes() -> list[Route]:
    package = importlib.import_module("tallystick.http.routes")
    return [
        replace(route, subject=module.name)
        for module in pkgutil.iter_modules(package.__path__)
        for route in importlib.import_module(f"{package.__name__}.{module.name}").ROUTES
    ]
