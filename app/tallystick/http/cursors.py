"""Cursors: the query string of the next page, filters included, in one opaque word.

A cursor is not signed. It is validated like any query, and grants nothing that the caller could not type.
"""

import base64
from urllib.parse import parse_qs, urlencode

from tallystick.http.problems import invalid

Query = dict[str, list[str]]
_LIST = "_list"


def make_cursor(name: str, query: Query) -> bytes:
    return base64.urlsafe_b64encode(urlencode({**query, _LIST: [name]}, doseq=True).encode()).rstrip(b"=")


def resume(name: str, cursor: str, query: Query, position: str) -> Query:
    """The query that a cursor stands for. The caller may repeat its filters and change max_rows."""
    try:
        kept = parse_query(base64.urlsafe_b64decode(cursor + "==").decode())
    except ValueError:
        kept = {}
    if kept.pop(_LIST, None) != [name]:
        raise invalid("cursor", "is not a cursor of this list")
    for field, values in query.items():
        if field == "max_rows":
            kept[field] = values
        elif field != position and kept.get(field) != values:
            raise invalid(field, "differs from the filter that the cursor was made with")
    return kept


def parse_query(text: str) -> Query:
    """Raises ValueError if it is not UTF-8."""
    return parse_qs(text, keep_blank_values=True, errors="strict", max_num_fields=500)
