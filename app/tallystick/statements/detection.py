"""Finds a file's format and encoding from its content. File names are not trusted."""

import codecs
import contextlib
import re

from tallystick.tabular.decoding import decode
from tallystick.tabular.errors import AmbiguousFile, UnreadableFile

_HEAD_BYTES = 64 << 10
_SIGNATURES = {
    "ofx": re.compile(
        r"\A\s*OFXHEADER\s*:|<\?OFX\b|(?:^|>)\s*<(?:\w+:)?OFX[\s>]", re.IGNORECASE | re.MULTILINE
    ),
    "camt": re.compile(r"\A\s*<.*?(?:BkToCstmr(?:Stmt|AcctRpt|DbtCdtNtfctn)|camt\.05[234]\.)", re.DOTALL),
    "mt940": re.compile(
        r"(?:^[ \t]*|\{4:|@@):(?:2[05]:[^\n]*(?:\n|@@)\s*:\d\d|6[01][FM]?:[CD\d]\d{5})", re.M
    ),
    "bai2": re.compile(
        r"^[ \t]*01,[^,\n]*,[^,\n]*,\d{6}(?:\d\d)?,\d{0,6},[^\n]*"
        r"(?:/ *$|[/\s] *(?:02,[^,\n]*,[^,\n]*,\d?,\d{6}|99,\d*,0+,))",
        re.M,
    ),
}
_NO_STATEMENT = {
    "a PDF": re.compile(r"\A%PDF-"),
    "a web page": re.compile(r"\A\s*<(?:!doctype html|html)(?!.*<table)", re.IGNORECASE | re.DOTALL),
    "XML, but neither camt nor OFX": re.compile(r"\A\s*<(?:\?xml|Document)(?!.*<Workbook)", re.DOTALL),
}
_DECLARED_ENCODING = re.compile(r"""<\?xml[^>]*encoding=["']([\w.-]+)|CHARSET *: *([\w.-]+)""")


def detect_format(data: bytes) -> str:
    """camt, mt940, bai2 or ofx; anything else that may be a statement is a table."""
    if data.startswith(b"PK\x03\x04"):
        return "table"
    head = _head(data)
    for name, signature in _SIGNATURES.items():
        if signature.search(head):
            return name
    for description, signature in _NO_STATEMENT.items():
        if signature.search(head):
            raise UnreadableFile(
                f"The file is {description}. Ask the bank for camt.053, MT940, BAI2, OFX, CSV or xlsx."
            )
    return "table"


def decode_bank_file(data: bytes, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    """The text, and a warning if its encoding is in doubt.

    Amounts, dates and structure are ASCII in all four formats. A doubt can only touch names and
    descriptions, so it does not stop the file.
    """
    if encoding or b"\x00" in data[:4] or data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return decode(data, encoding), ()
    # UTF-8 comes before the declaration: other text is almost never valid UTF-8, and declarations often lie.
    text = data.decode("utf-8-sig", "replace")
    broken = text.count("\ufffd") - data.count("\ufffd".encode())
    if not broken:
        return text, ()
    if len(text) - len(text.encode("ascii", "ignore")) >= 3 * broken:
        line_number = text.count("\n", 0, text.index("\ufffd")) + 1
        return text, (f"The file is UTF-8 but has broken characters, the first at line {line_number}.",)
    if declared := _declared_encoding(data):
        with contextlib.suppress(UnreadableFile):
            return decode(data, declared), ()
    try:
        return decode(data), ()
    except AmbiguousFile as doubt:
        return data.decode("cp1252", "replace"), (f"Names and texts are read as cp1252: {doubt}.",)


def _head(data: bytes) -> str:
    """The ASCII that the file starts with, whether it is UTF-8, UTF-16, UTF-32 or a code page."""
    text = data[:_HEAD_BYTES].decode("ascii", "ignore").replace("\r", "\n")
    return re.sub(r"\n\s*\n", "\n", re.sub(r"[\x00-\x08\x0b-\x1f]", "", text))


def _declared_encoding(data: bytes) -> str | None:
    declared = _DECLARED_ENCODING.search(_head(data[:1024]))
    name = (declared[1] or declared[2]).lower() if declared else None
    # Files that declare Latin-1 use Windows-1252's euro sign and quotes where Latin-1 has control codes.
    return "cp1252" if name in ("iso-8859-1", "8859-1", "latin1") else name
