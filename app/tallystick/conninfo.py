"""The forms of database address that are accepted."""

import os
import re

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from tallystick.errors import InvalidArgument


def normalize_url(url: str) -> str:
    """Turn a URL (with or without a `+driver`) or a libpq string into a libpq string with our defaults."""
    url = re.sub(r"^postgres(ql)?\+\w+://", "postgresql://", url.strip())
    try:
        settings = conninfo_to_dict(url)
    except (psycopg.ProgrammingError, UnicodeError):
        # libpq's own message quotes the text, and with it the password.
        raise InvalidArgument(
            "the database URL is malformed; write postgresql://USER:PASSWORD@HOST:PORT/DATABASE"
        ) from None
    if "PGCONNECT_TIMEOUT" not in os.environ:
        settings.setdefault("connect_timeout", 10)
    settings.setdefault("fallback_application_name", "tallystick")
    settings["client_encoding"] = "UTF8"
    return make_conninfo("", **settings)
