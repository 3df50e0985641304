"""Splits an MT940 file into its statements and their tagged fields.

The mt-940 library reads a whole file as one statement and keeps only the last account and balances,
so the splitting is done here and the library reads the fields.
"""

import re
from dataclasses import dataclass, field

from tallystick.tabular.errors import UnreadableFile, quoted

_TAG = re.compile(r"\s*:(13D?|2[01]|25P?|28[CD]?|34F|6[02][A-Z]?|6[145]|86|90[CD]|NS):", re.IGNORECASE)
_SECOND_HEADER_TAG = re.compile(r"\s*:(?:21|25P?|28C?):")
_HEADER_TAGS = {"13", "20", "21", "25", "28", "34"}
_END_OF_MESSAGE = re.compile(r"\s*-(?:\}.*|XXX)?\s*")
_FRAMING = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufeff]")


@dataclass
class Field:
    tag: str
    line_number: int
    rows: list[str]

    @property
    def number(self) -> str:
        return self.tag[:2]

    @property
    def value(self) -> str:
        return "\n".join(self.rows).strip()


@dataclass
class Message:
    fields: list[Field] = field(default_factory=list)
    has_body: bool = False
    """An opening balance or a line has been seen."""
    is_closed: bool = False
    """The closing balance has been seen, or in MT942 a total."""
    is_terminated: bool = False
    """The last thing seen is the hyphen that ends a message."""

    def find(self, number: str) -> Field | None:
        return next((found for found in self.fields if found.number == number), None)

    def append(self, new: Field) -> None:
        self.fields.append(new)
        self.has_body |= new.number in ("60", "61")
        self.is_closed = new.number in ("62", "90") or (self.is_closed and new.number != "61")
        self.is_terminated = False


def split_messages(text: str) -> list[Message]:
    rows = _rows(text)
    messages = [Message()]
    for index, (line_number, row) in enumerate(rows):
        message = messages[-1]
        tagged = _TAG.match(row)
        following = rows[index + 1][1] if index + 1 < len(rows) else ""
        if tagged and not _is_wrapped_text(tagged[1], message, following):
            new = Field(tagged[1].upper(), line_number, [row[tagged.end() :]])
            if (message.has_body or message.is_closed) and new.number in ("20", "25", "60"):
                messages.append(Message())
            messages[-1].append(new)
        elif _END_OF_MESSAGE.fullmatch(row):
            message.is_terminated = True
        elif message.is_closed and not following and re.fullmatch(r":\d{0,2}", row):
            raise UnreadableFile(f"The MT940 file is cut short at line {line_number}: {quoted(row)}.")
        elif message.fields and not message.is_closed:
            message.fields[-1].rows.append(row)
            message.is_terminated = False
    return [message for message in messages if message.fields]


def _rows(text: str) -> list[tuple[int, str]]:
    text = _FRAMING.sub("", text).replace("\r\n", "\n").replace("\r", "\n")
    if "@@:" in text:
        # Older German exports end lines with two at signs.
        text = text.replace("@@", "\n")
    # The first tag may share a line with the SWIFT envelope, and wrapping may break a tag after its colon.
    text = re.sub(r"(?m)^:\n(?=\d\d[A-Z]?:)", "\n:", text.replace("{4::", "{4:\n:"))
    if re.search(r"(?m)^:20:.*[ \t]$", text):
        # In a file that pads its rows, a space at the end of a row is not part of the text.
        text = "\n".join(row.rstrip() for row in text.split("\n"))
    return [(number, row) for number, row in enumerate(text.split("\n"), 1) if row.strip()]


def _is_wrapped_text(tag: str, message: Message, following: str) -> bool:
    """A time such as 14:20:05 in a description can wrap so that a row starts with ":20:"."""
    in_description = (
        message.has_body
        and message.fields[-1].number == "86"
        and not (message.is_closed or message.is_terminated)
    )
    return in_description and tag[:2] in _HEADER_TAGS and not _SECOND_HEADER_TAG.match(following)
