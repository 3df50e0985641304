"""Reads a zip archive of statements, which is how banks deliver a camt file for each day."""

import io
import zipfile
import zlib
from collections.abc import Callable, Iterator

from tallystick.statements.assembly import StatementBuilder
from tallystick.statements.detection import detect_format
from tallystick.statements.identity import LineIdentity, line_identities
from tallystick.statements.model import Statement
from tallystick.tabular.errors import FileTooLarge, UnreadableFile, check_size, quoted

MAX_MEMBERS = 10_000
_DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


def is_bundle(data: bytes) -> bool:
    """Workbooks are zip archives too, and each kind names itself in a member."""
    if not data.startswith(b"PK\x03\x04"):
        return False
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return not {"[Content_Types].xml", "mimetype"} & set(archive.namelist())
    except _DAMAGED:
        raise UnreadableFile("The file is a zip archive or workbook that is damaged or cut short.") from None


def read_bundle(data: bytes, read: Callable[[bytes], Statement]) -> Statement:
    """The members as one statement. Where they overlap, a line counts once, as if each were imported."""
    builder = StatementBuilder()
    seen: set[LineIdentity] = set()
    formats: set[str] = set()
    for name, content in _members(data):
        try:
            if detect_format(content) == "table":
                raise UnreadableFile("it is not camt, MT940, BAI2 or OFX; unpack the archive first")
            statement = read(content)
        except UnreadableFile as error:
            raise UnreadableFile(f"{quoted(name)} in the archive: {error}") from None
        formats.add(statement.format)
        identities = list(line_identities(statement))
        builder.add_lines(
            line for line, identity in zip(statement.lines, identities, strict=True) if identity not in seen
        )
        seen.update(identities)
        for opening in statement.opening_balances:
            builder.add_balances(opening, None, ())
        for closing in statement.closing_balances:
            builder.add_balances(None, closing, ())
        for warning in statement.warnings:
            builder.warn(f"{quoted(name)}: {warning}")
    if not formats:
        raise UnreadableFile("The archive holds no statement.")
    if len(formats) > 1:
        raise UnreadableFile(
            f"The archive mixes {' and '.join(sorted(formats))}, which may list the same payments; "
            "unpack it and read one format."
        )
    return builder.build(formats.pop())


def _members(data: bytes) -> Iterator[tuple[str, bytes]]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # Folders, and the hidden files that macOS adds to an archive, are no statements.
        members = [m for m in archive.infolist() if m.filename.rpartition("/")[2][:1] not in ("", ".")]
        if len(members) > MAX_MEMBERS:
            raise FileTooLarge(f"too_large: the archive holds more than {MAX_MEMBERS:,} files")
        check_size(sum(member.file_size for member in members))
        for member in sorted(members, key=lambda member: member.filename):
            yield member.filename, _unpack(archive, member)


def _unpack(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    subject = f"{quoted(member.filename)} in the archive"
    # zipfile bounds its output only for deflate, and only when it is asked for a size.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise UnreadableFile(f"{subject} is not packed with deflate; unpack it first.")
    try:
        with archive.open(member) as file:
            return file.read(member.file_size + 1)
    except _DAMAGED:
        raise UnreadableFile(f"{subject} is damaged or needs a password.") from None
