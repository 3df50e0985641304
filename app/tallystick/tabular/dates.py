"""Dates as people write them. The order of day, month and year is settled once per file."""

import datetime as dt
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from tallystick.tabular.errors import AmbiguousFile, UnreadableFile, quoted
from tallystick.tabular.headings import fold

ORDERS = ("dmy", "mdy", "ymd")

_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari stycznia ledna января ocak",
    "february februar fevrier febrero febbraio fevereiro februari lutego unora февраля subat",
    "march marz maerz mrz mars marzo marco maart mrt marts marca brezna марта mart",
    "april avril abril aprile kwietnia dubna апреля nisan",
    "may mai mayo maggio maio mei maj maja kvetna мая mayis",
    "june juni juin junio giugno junho czerwca cervna июня haziran",
    "july juli juillet julio luglio julho lipca cervence июля temmuz",
    "august aout agosto augustus augusti sierpnia srpna августа agustos",
    "september septembre septiembre settembre setembro wrzesnia zari сентября eylul",
    "october oktober octobre octubre ottobre outubro pazdziernika rijna октября ekim",
    "november novembre noviembre novembro listopada listopadu ноября kasim",
    "december dezember decembre diciembre dicembre dezembro desember grudnia prosince декабря aralik",
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.IGNORECASE)
_CLOCK = re.compile(
    r"(?:T|,?\s+(?:at\s+)?)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?\s*([AP]M)?"
    r"\s*(Z|UTC|GMT|[A-Z]{1,3}T)?\s*(?:([+-])(\d\d?):?(\d\d)?)?$",
    re.IGNORECASE,
)
_PACKED_STAMP = re.compile(r"(\d{8})T?(\d\d)(\d\d)(\d\d)(?:\.\d+)?(?:\[([+-]?)(\d\d?)(?::\w+)?\]|(Z))?")
_FIELDS = re.compile(r"(\d{1,4})([-/. ]) ?(\d\d?)(?:\2|') ?(\d{1,4})\.?")
_SERIAL_EPOCH = dt.date(1899, 12, 30)


class Moment(NamedTuple):
    date: dt.date
    time: dt.datetime | None


@lru_cache(maxsize=1 << 16)
def readings(text: str) -> dict[str, Moment]:
    """What the text means under each order in which it is a date."""
    if not 6 <= len(text) <= 60:
        return {}
    text = _WEEKDAY.sub("", unicodedata.normalize("NFKC", text).lstrip("'").replace("–", "-"))
    # Brokers write "04/17/2023 as of 04/15/2023": the day of booking, then the day of value.
    text = re.sub(r" as of [\d/.-]{6,10}$", "", text)
    if stamp := _PACKED_STAMP.fullmatch(text):
        zone = f"{stamp[5] or '+'}{stamp[6]}" if stamp[6] else stamp[7] or ""
        text = f"{stamp[1]} {stamp[2]}:{stamp[3]}:{stamp[4]} {zone}".strip()
    clock = _CLOCK.search(text)
    found = {}
    for order, (year, month, day) in _fields(text[: clock.start()] if clock else text).items():
        if len(year) not in (2, 4) or len(day) > 2:
            continue
        century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
        try:
            date = dt.date(century + int(year), int(month), int(day))
            if 1800 <= date.year < 2200:
                found[order] = Moment(date, _time(date, clock) if clock else None)
        except ValueError:
            continue
    if found and "any" in found:
        return dict.fromkeys(ORDERS, found["any"])
    return found


def _fields(text: str) -> dict[str, tuple[str, str, str]]:
    """Year, month and day under each order, or under "any" when the spelling leaves no choice."""
    text = re.sub(r"[年月년월]\s*", "-", text).rstrip("日일")
    if re.fullmatch(r"\d{8}", text):
        if re.match(r"(19|20)\d\d(0[1-9]|1[0-2])", text):
            return {"any": (text[:4], text[4:6], text[6:])}
        text = f"{text[:2]}-{text[2:4]}-{text[4:]}"
    if match := _FIELDS.fullmatch(text):
        a, _, b, c = match.groups()
        return {"any": (a, b, c)} if len(a) == 4 else {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)}
    words = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(de|of|г)\b", " ", text))
    numbers = [word for word in words if word.isdecimal()]
    if len(words) != 3 or len(numbers) != 2:
        return {}
    month = _month(next(word for word in words if not word.isdecimal()))
    first, second = numbers
    return {"any": (first, month, second) if len(first) == 4 else (second, month, first)} if month else {}


@lru_cache(maxsize=1024)
def _month(word: str) -> str:
    start = fold(word)
    months = [
        str(number)
        for number, names in enumerate(_MONTH_NAMES, 1)
        if any(name.startswith(start) for name in names.split())
    ]
    return months[0] if len(start) >= 3 and len(months) == 1 else ""


def _time(date: dt.date, clock: re.Match[str]) -> dt.datetime:
    hour, minute, second, fraction, half, name, sign, zone_hours, zone_minutes = clock.groups("")
    hours = int(hour) % 12 + 12 * (half.upper() == "PM") if half else int(hour)
    zone = dt.UTC if name.upper() in ("Z", "UTC", "GMT") else None
    if sign:
        offset = dt.timedelta(hours=int(zone_hours), minutes=int(zone_minutes or 0))
        zone = dt.timezone(-offset if sign == "-" else offset)
    time = dt.time(hours, int(minute), int(second or 0), int(fraction[:6].ljust(6, "0")))
    return dt.datetime.combine(date, time, zone)


def settle_date_order(cells: Iterable[tuple[int, str]], stated: str | None) -> str:
    """The one order in which all the file's dates can be read. Cells that are not dates are passed over."""
    if stated:
        if stated.lower() not in ORDERS:
            raise UnreadableFile(f"--date-order is dmy, mdy or ymd, not {quoted(stated)}")
        return stated.lower()
    lines: dict[str, int] = {}
    for line, text in cells:
        if text not in lines and readings(text):
            lines[text] = line
    orders, narrowed_by = list(ORDERS), ""
    for text, line in lines.items():
        left = [order for order in orders if order in readings(text)]
        said = f"line {line}: {quoted(text)} is written {' or '.join(readings(text))}"
        if not left:
            raise UnreadableFile(f"{narrowed_by} but {said}; a file must keep to one date order")
        if left != orders:
            orders, narrowed_by = left, said
    orders = _without_scattered_years(orders, list(lines))
    for text, line in lines.items():
        dates = dict.fromkeys(str(readings(text)[order].date) for order in orders)
        if len(dates) > 1:
            doubt = f"line {line}: {quoted(text)} may be {' or '.join(dates)}, and no date shows the order"
            raise AmbiguousFile(doubt, "--date-order", orders)
    return orders[0]


def _without_scattered_years(orders: list[str], texts: list[str]) -> list[str]:
    """With two-digit years, taking the days for years spreads weeks of dates over many years."""
    if "ymd" not in orders or len(orders) == 1 or not texts:
        return orders
    days = {}
    for order in orders:
        dates = [readings(text)[order].date for text in texts]
        days[order] = (max(dates) - min(dates)).days
    year_last = min(days[order] for order in orders if order != "ymd")
    if days["ymd"] > 3 * max(year_last, 366):
        return [order for order in orders if order != "ymd"]
    # The converse proves nothing: books dated the first of each month look like days in the year 2001.
    return orders


def is_date(text: str) -> bool:
    """Whether a cell of a date column holds one. There a spreadsheet's day number counts too."""
    return bool(readings(text) or _serial(text))


def _serial(text: str) -> Moment | None:
    match = re.fullmatch(r"([2-6]\d{4})(?:[.,]0+)?", text)
    return Moment(_SERIAL_EPOCH + dt.timedelta(days=int(match[1])), None) if match else None


def read_date(line: int, text: str, order: str) -> Moment:
    if moment := readings(text).get(order) or _serial(text):
        return moment
    hint = f" in the order {order} (see --date-order)" if readings(text) else ""
    raise UnreadableFile(f"line {line}: {quoted(text)} is not a date{hint}")
