"""The spellings of a date and time.

A spelling gives every moment that it could mean, so that the caller can see an ambiguity and settle or refuse it.
General date parsers pick one, and fill a missing part from today's date.
"""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from service.tables.options import DateOrder
from service.tables.zones import fixed_offset

Meanings = dict[DateOrder | None, datetime]
"""What a text means in each order in which it is a date. The key None stands for a spelling that shows its order."""

_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio januari janeiro",
    "february februar février febrero febbraio februari fevereiro",
    "march märz maerz mrz mars marzo maart mrt março",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"  # French for both June and July.
}
# Only abbreviations with one meaning: CST, IST and BST each name several zones.
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2}
_ZONE_HOURS |= {"eest": 3, "jst": 9, "aest": 10, "aedt": 11, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6}
_ZONE_HOURS |= {"pst": -8, "pdt": -7}

_CLOCK = (
    r"(?P<hour>\d{1,2})(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,:](?P<fraction>\d{1,9}))?)?|(?= ?[ap]))"
    r" ?(?:(?P<half>[ap])\.?m\.?|uhr)? ?(?P<zone>(?:utc|gmt)?[-+][\d:]{1,5}|[a-z]{1,4})?"
    r"(?: utc| ?\[[\w/+-]+\]| \(.*\))?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_WORD = r"(?P<name>[^\W\d]{3,10})\.?"
_THEN_CLOCK = rf"(?:(?:t|,? |[_:-]| at | - ){_CLOCK})?"
_NUMERIC = re.compile(
    rf"{_WEEKDAY}(?P<a>\d{{1,4}})(?P<mark>[-/.]) ?(?P<b>\d{{1,2}})(?P=mark) ?(?P<c>\d{{1,4}})\.?{_THEN_CLOCK}"
)
_NAMED = tuple(
    re.compile(_WEEKDAY + spelling)
    for spelling in (
        rf"(?P<day>\d{{1,2}})(?:st|nd|rd|th|\.)?[-/ ]?{_WORD}[-/, ]*(?P<year>\d{{4}}|\d\d){_THEN_CLOCK}",
        rf"{_WORD}[-/ ](?P<day>\d{{1,2}})(?:st|nd|rd|th)?[-/, ]+(?P<year>\d{{4}}|\d\d){_THEN_CLOCK}",
        rf"(?P<year>\d{{4}})[-/ ]{_WORD}[-/ ](?P<day>\d{{1,2}}){_THEN_CLOCK}",
        rf"{_WORD} (?P<day>\d{{1,2}}) {_CLOCK} (?P<year>\d{{4}})",
    )
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)[t _-](\d\d):?(\d\d)(?::?(\d\d))?(.*)")
_EAST_ASIAN = re.compile(r"(\d{4}) ?[年년] ?(\d{1,2}) ?[月월] ?(\d{1,2}) ?[日일] ?")
_CLOCK_ALONE = re.compile(_CLOCK)
_LONGEST = 100


def meanings(text: str) -> Meanings:
    """Every moment that the text could mean. Empty if it is no date."""
    if len(text) > _LONGEST:
        return {}
    text = _EAST_ASIAN.sub(r"\1-\2-\3 ", " ".join(text.lower().split())).rstrip()
    if compact := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}{}".format(*compact.groups("00"))
    if match := _NUMERIC.fullmatch(text):
        moments = {order: _moment(*parts, match) for order, parts in _orders(match).items()}
        return {order: moment for order, moment in moments.items() if moment is not None}
    for spelling in _NAMED:
        if (match := spelling.fullmatch(text)) and match["name"] in _MONTHS:
            moment = _moment(match["year"], str(_MONTHS[match["name"]]), match["day"], match)
            return {} if moment is None else {None: moment}
    return {}


def is_clock(text: str) -> bool:
    """Whether the text is a time of day with no date."""
    return ":" in text and len(text) <= _LONGEST and _CLOCK_ALONE.fullmatch(text.lower()) is not None


def customary_order(text: str) -> DateOrder | None:
    """The order that a spelling has wherever it is in use: with dots, the day comes first."""
    match = _NUMERIC.match(text.lower())
    return "dmy" if match and match["mark"] == "." else None


def _orders(match: re.Match[str]) -> dict[DateOrder | None, tuple[str, str, str]]:
    """Year, month and day in each order that the lengths of the three numbers allow."""
    a, b, c = match["a"], match["b"], match["c"]
    if len(a) == 4:
        return {None: (a, b, c)} if len(c) <= 2 else {}
    if len(a) == 3 or len(c) in (1, 3):
        return {}
    orders: dict[DateOrder | None, tuple[str, str, str]] = {"dmy": (c, b, a), "mdy": (c, a, b)}
    if len(a) == len(b) == len(c) == 2:
        orders["ymd"] = (a, b, c)
    return orders


def _moment(year: str, month: str, day: str, clock: re.Match[str]) -> datetime | None:
    full_year = int(year) if len(year) == 4 else 1969 + (int(year) - 69) % 100
    hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
    if clock["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (clock["half"] == "p")
    if minute > 59 or second > 60 or (hour, minute, second) > (24, 0, 0):  # 24:00 ends a day; 60 is a leap second.
        return None
    zone = _zone(clock["zone"]) if clock["zone"] else None
    if clock["zone"] and zone is None:
        return None
    since_midnight = timedelta(hours=hour, minutes=minute, seconds=second + float(f"0.{clock['fraction'] or 0}"))
    try:
        return datetime(full_year, int(month), int(day), tzinfo=zone) + since_midnight
    except (ValueError, OverflowError):
        return None


def _zone(text: str) -> tzinfo | None:
    if text not in _ZONE_HOURS:
        return fixed_offset(text)
    return timezone(timedelta(hours=_ZONE_HOURS[text])) if _ZONE_HOURS[text] else UTC
