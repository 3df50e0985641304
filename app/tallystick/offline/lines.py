"""Reads the JSON of exports, segments, checkpoints and proofs, however it was saved on its way here."""

import codecs
import gzip
import io
import json
import struct
import zlib
from collections.abc import Iterable, Iterator
from hashlib import sha256
from typing import IO, Any

from .report import Refused

VERSION = 1
MALFORMED = (
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    ArithmeticError,
    RecursionError,
    struct.error,
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encoding(start: bytes) -> str:
    return next((name for mark, name in _MARKS if start.startswith(mark)), "utf-8-sig")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    # A person reads the first of two equal names, and a parser the last.
    if len(members := dict(pairs)) < len(pairs):
        raise ValueError("a name occurs twice in one object")
    return members


_decode = json.JSONDecoder(object_pairs_hook=_without_repeats).decode


def require_format(value: Any, kind: str) -> dict[str, Any]:
    found = value.get("format") if isinstance(value, dict) else None
    if found != f"tallystick.{kind}":
        other = isinstance(found, str) and found.startswith("tallystick.")
        raise Refused(f"the file is not a Tallystick {kind}" + (f", but a {found!s:.40}" if other else ""))
    if value.get("version") != VERSION:
        raise Refused(f"the {kind} has version {value.get('version')!r:.20}; this program reads {VERSION}")
    return dict(value)


def read_document(data: bytes, kind: str) -> dict[str, Any]:
    try:
        return require_format(_decode(data.decode(_encoding(data))), kind)
    except MALFORMED as error:
        raise Refused(f"the file is not a Tallystick {kind}: {error}") from None


class _Rejoined(io.RawIOBase):
    """A stream with its first bytes put back, since a pipe cannot seek."""

    def __init__(self, start: bytes, rest: IO[bytes] | gzip.GzipFile) -> None:
        self._start, self._rest = start, rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._start[: len(buffer)] or self._rest.read(len(buffer))
        self._start = self._start[len(buffer) :]
        buffer[: len(data)] = data
        return len(data)


def _text_lines(file: IO[bytes] | gzip.GzipFile, *, packed: bool = False) -> Iterable[str]:
    start = file.read(4)
    whole = io.BufferedReader(_Rejoined(start, file), 1 << 16)
    if start.startswith(b"\x1f\x8b") and not packed:
        return _text_lines(gzip.GzipFile(fileobj=whole), packed=True)
    # A byte that is not UTF-8 is kept, so that it fails in its own line.
    return io.TextIOWrapper(whole, _encoding(start), "surrogateescape")


class Lines:
    """The lines between the header and the trailer. Iterating to the end checks the trailer."""

    def __init__(self, file: IO[bytes], kind: str) -> None:
        self.kind = kind
        self.number = 0
        self.trailer: dict[str, Any] = {}
        self._lines = self._read(file)
        self.header: dict[str, Any] = next(self._lines)
        if not isinstance(self.header.get("ledger_id"), str):
            raise Refused(f"the {kind} names no ledger")

    def __iter__(self) -> Iterator[list[Any]]:
        return self._lines

    def malformed(self, error: Exception) -> Refused:
        if not self.number or isinstance(error, EOFError | zlib.error | gzip.BadGzipFile):
            return Refused(f"the {self.kind} is damaged or cut short: {error}")
        reason = error.msg if isinstance(error, json.JSONDecodeError) else error
        reason = "it is not UTF-8" if isinstance(error, UnicodeError) else reason
        return Refused(f"line {self.number} is not a line of a Tallystick {self.kind}: {reason}")

    def _read(self, file: IO[bytes]) -> Iterator[Any]:
        digest, counted = sha256(), 0
        try:
            for self.number, padded in enumerate(_text_lines(file), 1):
                if not (text := padded.strip(" \t\r\n")):
                    continue
                if self.trailer:
                    raise Refused(f"line {self.number} follows the {self.kind}'s trailer")
                data, line = text.encode(), _decode(text)
                if counted and type(line) is not list:
                    self._check_trailer(line, counted, digest.hexdigest())
                    continue
                digest.update(data + b"\n")
                counted += 1
                yield line if counted > 1 else require_format(line, self.kind)
        except (*MALFORMED, EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise self.malformed(error) from None
        if not counted:
            raise Refused(f"the {self.kind} is empty")
        if not self.trailer:
            raise Refused(f"the {self.kind} is cut short: it ends at line {self.number}, without its trailer")

    def _check_trailer(self, trailer: dict[str, Any], counted: int, digest: str) -> None:
        if trailer["end"] != self.header["format"] or trailer["lines"] != counted:
            raise Refused(
                f"the {self.kind} has {counted} lines, and its trailer says {trailer['lines']!r:.20}"
            )
        if trailer["sha256"] != digest:
            raise Refused(f"the {self.kind} was changed or reformatted: it does not hash to its trailer")
        self.trailer = trailer
