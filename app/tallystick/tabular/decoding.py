"""Turns a file's bytes into text, and asks when more than one code page makes sense of them."""

import codecs
import re
import unicodedata
from collections.abc import Callable
from itertools import pairwise

from tallystick.tabular.errors import AmbiguousFile, UnreadableFile, check_size, quoted

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# A code page makes sense of a file when the non-ASCII letters that it yields belong to one language.
_WESTERN = (
    "àâæçéèêëîïôœùûüÿ", "äöüßé", "áéíóúüñ", "áâãàçéêíóôõúü", "àèéìíòóù", "àçèéíïòóúü", "åäöéüæø",
    "áéíóúèëïöü", "áðéíóúýþæö", "äöõüšž", "áàâäãçéêëíîïñóôöúüß",
)  # fmt: skip
_ALPHABETS = {
    "cp1252": _WESTERN,
    "cp1250": ("áčďéěíňóřšťúůýžäôľöü", "ąćęłńóśźż", "áéíóöőúüű", "čćđšž", "ăâîşţ"),
    "cp1254": ("çğıİöşüâîû",),
    "cp1251": ("абвгдеёжзийклмнопрстуфхцчшщъыьэюяіїєґў", "абвгдђежзијклљмнњопрстћуфхцчџшѓќѕ"),
    "cp1253": ("αβγδεζηθικλμνξοπρσςτυφχψωάέήίόύώϊϋΐΰ",),
    "cp1255": ("אבגדהוזחטיךכלםמןנסעףפץצקרשת",),
    "cp1256": ("".join(map(chr, range(0x621, 0x64B))) + "پچژگک",),
}
# Offered in the message, never chosen unasked.
_OTHERS = ("cp1257", "cp932", "gb18030", "cp949", "cp950", "cp850", "mac-roman")
_SIGNS = frozenset("€£¥¢§°ºª«»‘’‚“”„–—…•·©®™´×±²³½¼¿¡№µ،\xa0\xad")
_NEVER_WRITTEN = re.compile(
    r"[a-z][\u0370-\u06ff]|[\u0370-\u06ff][a-z]"  # two scripts in one word
    r"|[à-ÿ]{4}|[^\W\d_][£¥¢§©±²³½¼¿¡][^\W\d_]|(?<![^\W\d])ł(?![^\W\d])"
    r"|ń[aeiouáéíó]|ñ(?![aeiouáéíó])|ă[oe]|çő|è[aiouáíý]|[aeiou]ø|[bcdfgkpst]ř[bcdfgklmnprst]"
    r"|[а-яё][©±§µ]|[©±§µ][а-яё]"  # Chinese read as Cyrillic
    r"|þ\b|\bð|ς\w|[ךםןףץ]\w|\b[ьыъ]"
)
# In East Asian code pages a character's second byte may look like ASCII punctuation.
_WORD_WITH_HIGH_BYTE = re.compile(rb"[A-Za-z0-9(]{0,40}(?:[\x80-\xff][@-~]?[A-Za-z0-9)]*)+")
_EVIDENCE_BYTES = 4 << 20


def decode(data: bytes, encoding: str | None = None, is_known: Callable[[str], bool] | None = None) -> str:
    """The text of `data`, without its byte-order mark. A mark outranks `encoding`.

    `is_known` recognises words that the caller expects, such as column names; they settle a tie between
    code pages.
    """
    check_size(len(data))
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if stated := marked or encoding or _unmarked_utf16(data):
        return _decode_as(data, stated)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        page = "utf-8" if _is_damaged_utf8(data) else _code_page(data, error.start, is_known)
        return _decode_as(data, page)


def is_binary(data: bytes) -> bool:
    """Text has next to no control bytes, unless it is UTF-16 or UTF-32; compressed data has one in ten."""
    if data.startswith(tuple(mark for mark, _ in _MARKS)) or _unmarked_utf16(data):
        return False
    head = data[:4096].rstrip(b"\0\x1a")
    return len(re.findall(rb"[\x00-\x08\x0e-\x1a]", head)) > max(3, len(head) // 25)


def _is_damaged_utf8(data: bytes) -> bool:
    """Text in a code page is seldom valid UTF-8 by chance, and a code page would garble every good letter."""
    text = data[:_EVIDENCE_BYTES].decode("utf-8", "replace")
    damaged = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - damaged > 2 * damaged


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise UnreadableFile(
            f"line {line}: the bytes {data[error.start : error.end].hex(' ')} are not {encoding} text; "
            "name the file's encoding with --encoding"
        ) from None
    except (LookupError, ValueError):
        raise UnreadableFile(f"--encoding {quoted(encoding)} is not a known text encoding") from None


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and separators are ASCII in any language, so UTF-16 shows as NULs in every other byte."""
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) * 8 < len(head) or min(even, odd) * 4 >= max(even, odd):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _code_page(data: bytes, first_bad: int, is_known: Callable[[str], bool] | None) -> str:
    start = max(0, first_bad - 40)
    words = list(dict.fromkeys(_WORD_WITH_HIGH_BYTE.findall(data[start : start + _EVIDENCE_BYTES])))
    readings: dict[tuple[str, ...], str] = {}
    for page in (*_ALPHABETS, *_OTHERS):
        try:
            readings.setdefault(tuple(word.decode(page) for word in words), page)
        except UnicodeDecodeError:
            continue
    sensible = {text: page for text, page in readings.items() if _makes_sense(text, page)}
    if len(sensible) != 1 and is_known:
        # Signs are ignored when words are compared, so a word that a wrong page fills with them is no proof.
        known = {text: sum(w.isalpha() and is_known(w) for w in text[:200]) for text in readings}
        if most := max(known.values()):
            best = {text: page for text, page in readings.items() if known[text] == most}
            sensible = {text: page for text, page in best.items() if text in sensible} or best
    if len(sensible) == 1:
        return next(iter(sensible.values()))
    rivals = list((sensible or readings).items())
    at = next((i for i in range(len(words)) if len({text[i] for text, _ in rivals}) > 1), 0)
    line = data.count(b"\n", 0, data.find(words[at], start)) + 1
    spellings: dict[str, str] = {}
    for text, page in rivals:
        spellings.setdefault(text[at], f"{quoted(text[at])} in {page}")
    shown = ", ".join(list(spellings.values())[:3])
    doubt = f"line {line}: the file is not UTF-8 and its encoding is in doubt: a word reads {shown}"
    raise AmbiguousFile(doubt, "--encoding", [page for _, page in rivals])


def _makes_sense(words: tuple[str, ...], page: str) -> bool:
    text = " ".join(words)
    lowered = text.replace("İ", "i").lower()
    letters = {char for char in lowered if not char.isascii()} - _SIGNS
    if not any(letters <= set(alphabet) for alphabet in _ALPHABETS.get(page, ())):
        return False
    if any(a.islower() and b.isupper() and not (a.isascii() or b.isascii()) for a, b in pairwise(text)):
        return False
    # A lone letter of another script among ASCII words is far likelier to be "à", "£" or "€".
    lone = all(sum(map(str.isalpha, word)) <= 1 for word in words)
    if lone and any("LATIN" not in unicodedata.name(c) for c in letters):
        return False
    return not _NEVER_WRITTEN.search(lowered)
