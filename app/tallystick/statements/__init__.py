"""Readers of bank statements and Stripe. They know nothing of the database."""

from dataclasses import replace
from decimal import localcontext

from tallystick.statements.bai2 import read_bai2
from tallystick.statements.bundle import is_bundle, read_bundle
from tallystick.statements.camt import read_camt
from tallystick.statements.detection import decode_bank_file, detect_format
from tallystick.statements.identity import LineIdentity, line_identities
from tallystick.statements.model import Balance, Line, Statement
from tallystick.statements.mt940 import read_mt940
from tallystick.statements.ofx import read_ofx
from tallystick.statements.table import read_table
from tallystick.statements.table_options import TableOptions
from tallystick.tabular.amounts import EXACT
from tallystick.tabular.errors import UnreadableFile, check_size

__all__ = [
    "Balance",
    "Line",
    "LineIdentity",
    "Statement",
    "TableOptions",
    "line_identities",
    "read_statement",
]

_BANK_READERS = {"bai2": read_bai2, "camt": read_camt, "mt940": read_mt940, "ofx": read_ofx}


def read_statement(data: bytes, options: TableOptions | None = None) -> Statement:
    """The statement in a camt, MT940, BAI2, OFX, CSV or xlsx file, or a zip archive of the first four.

    Raises UnreadableFile, or its subclass AmbiguousFile when an option would settle the doubt. Of the
    options, the four bank formats use only the encoding.
    """
    check_size(len(data))
    if not data or data.isspace():
        raise UnreadableFile("The file is empty.")
    options = options or TableOptions()
    if is_bundle(data):
        return read_bundle(data, lambda member: _read_file(member, options))
    return _read_file(data, options)


def _read_file(data: bytes, options: TableOptions) -> Statement:
    format_name = detect_format(data)
    if format_name == "table":
        return read_table(data, options)
    text, warnings = decode_bank_file(data, options.encoding)
    # The default context rounds sums to 28 digits.
    with localcontext(EXACT):
        statement = _BANK_READERS[format_name](text)
    return replace(statement, warnings=(*warnings, *statement.warnings))
