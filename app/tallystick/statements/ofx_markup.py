"""Reads OFX markup, SGML and XML alike: banks mix the two, and close or escape what they please."""

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from tallystick.statements.assembly import tidy
from tallystick.tabular.errors import UnreadableFile

STATEMENTS = ("STMTRS", "CCSTMTRS", "INVSTMTRS", "LOANSTMTRS")
ACCOUNTS = ("BANKACCTFROM", "CCACCTFROM", "INVACCTFROM", "LOANACCTFROM")
TRANSACTIONS = ("STMTTRN", "LOANSTMTTRN")

# SGML cannot tell an empty value from the start of an aggregate, so the aggregates that matter are named,
# with their depth. Every other tag is a value of the nearest of them.
_DEPTHS = {
    "OFX": 1,
    **dict.fromkeys(STATEMENTS, 2),
    **dict.fromkeys((*ACCOUNTS, *TRANSACTIONS, "STMTTRNP", "INVTRAN", "LEDGERBAL", "AVAILBAL"), 3),
    **dict.fromkeys(("STATUS", "CURRENCY", "ORIGCURRENCY", "BANKACCTTO", "CCACCTTO"), 4),
}
_TOKEN = re.compile(
    r"<!--.*?(?:-->|\Z)|<!\[CDATA\[(?P<verbatim>.*?)(?:\]\]>|\Z)"
    r"|<(?P<slash>/?)(?:\w+:)?(?P<name>[A-Za-z][\w.]*)(?:\s+[\w:]+=[^<>]*|\s*/?)>",
    re.DOTALL,
)
_CHARACTER = re.compile(r"&(?:amp|lt|gt|quot|apos|nbsp|#[0-9]{1,7}|#x[0-9a-fA-F]{1,6});")


@dataclass
class Aggregate:
    name: str
    start: int
    end: int = 0
    values: dict[str, str] = field(default_factory=dict)
    children: list["Aggregate"] = field(default_factory=list)

    def __getitem__(self, name: str) -> str:
        return self.values.get(name, "")

    def find_all(self, *names: str) -> Iterator["Aggregate"]:
        for child in self.children:
            if child.name in names:
                yield child
            yield from child.find_all(*names)

    def child(self, *names: str) -> "Aggregate":
        """The first child with one of these names, or an empty one."""
        return next((child for child in self.children if child.name in names), Aggregate("", 0))


def damaged(text: str, position: int, problem: str) -> UnreadableFile:
    line_number = text.count("\n", 0, position) + 1
    return UnreadableFile(f"The OFX file cannot be read at line {line_number}: {problem}.")


def parse_markup(text: str) -> Aggregate:
    if re.search(r"<!ENTITY", text, re.IGNORECASE):
        raise UnreadableFile(
            "The OFX file declares entities. Statements have none, and they are not expanded."
        )
    root = Aggregate("", 0)
    stack = [root]
    is_complete = False
    for tag, value in _tags(text):
        name = tag["name"].upper()
        if name not in _DEPTHS:
            if name == "TRNAMT" and not tag["slash"] and not _awaits_amount(stack):
                raise damaged(text, tag.start(), "an amount stands outside a transaction of its own")
            if value and not tag["slash"]:
                stack[-1].values.setdefault(name, value)
            continue
        is_complete = name == "OFX" and bool(tag["slash"])
        if name == "OFX" and not is_complete and len(stack) > 1:
            raise damaged(text, tag.start(), "a new document starts before the last one has ended")
        if tag["slash"] and all(opened.name != name for opened in stack):
            continue
        while len(stack) > 1 and _DEPTHS[stack[-1].name] >= _DEPTHS[name]:
            closed = stack.pop()
            closed.end = tag.end() if tag["slash"] and closed.name == name else tag.start()
        if not tag["slash"] and not tag[0].endswith("/>"):
            stack.append(Aggregate(name, tag.start()))
            stack[-2].children.append(stack[-1])
    if not is_complete or not root.children or "OFXHEADER" in text[root.children[-1].end :]:
        raise UnreadableFile("The OFX file is cut short: it does not end with </OFX>.")
    return root


def _awaits_amount(stack: list[Aggregate]) -> bool:
    """Whether a transaction is open and has no amount yet. A currency left open is closed on the way."""
    while _DEPTHS.get(stack[-1].name) == 4:
        stack.pop()
    return stack[-1].name in (*TRANSACTIONS, "STMTTRNP") and not stack[-1]["TRNAMT"]


def _tags(text: str) -> Iterator[tuple[re.Match[str], str]]:
    """Each tag, with the text between it and the next."""
    tag = None
    pieces: list[str] = []
    position = 0
    for token in _TOKEN.finditer(text):
        between = text[position : token.start()]
        pieces += [_CHARACTER.sub(lambda found: html.unescape(found[0]), between), token["verbatim"] or ""]
        position = token.end()
        if token["name"]:
            if tag:
                yield tag, tidy("".join(pieces))
            tag, pieces = token, []
    if tag:
        yield tag, ""
