"""The ways in which a user's file is turned down."""

import io
from collections.abc import Iterable
from typing import BinaryIO

MAX_FILE_BYTES = 1 << 30


class UnreadableFile(Exception):
    """The file cannot be read; the message says where and why."""


class AmbiguousFile(UnreadableFile):
    """The file reads in more than one way. Giving `flag` one of `choices` settles it."""

    def __init__(self, doubt: str, flag: str, choices: Iterable[str] = ()) -> None:
        self.doubt = doubt
        self.flag = flag
        self.choices = tuple(choices)
        spelled = " or ".join(f"{flag} {_as_argument(choice)}" for choice in self.choices)
        super().__init__(f"{doubt}; settle it with {spelled or flag}")


class FileTooLarge(UnreadableFile):
    """The file, or what it unpacks to, is over the limit."""


def check_size(size_bytes: int) -> None:
    if size_bytes > MAX_FILE_BYTES:
        raise FileTooLarge(f"too_large: the file holds {size_bytes:,} bytes, and the limit is 1 GiB")


def read_within_limit(file: BinaryIO) -> bytes:
    """A file over the limit is refused unread; a pipe, once it has passed the limit."""
    if file.seekable():
        start = file.tell()
        check_size(file.seek(0, io.SEEK_END) - start)
        file.seek(start)
    data = io.BytesIO()
    while chunk := file.read(1 << 20):
        data.write(chunk)
        check_size(data.tell())
    return data.getvalue()


def quoted(value: str) -> str:
    """A value from the file, cut short and with its control characters escaped, for a message."""
    return repr(value if len(value) <= 80 else value[:77] + "...")


def _as_argument(choice: str) -> str:
    return choice if choice.replace("-", "").isalnum() else quoted(choice)
