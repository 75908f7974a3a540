"""Units and multipliers that stand beside a number: in its cell, in its header, or in another column."""

import re
from collections.abc import Sequence
from datetime import time, timedelta

from opportune import system
from service.tables.values import Cell

TIME_SPELLINGS = {
    "millisecond": "ms milliseconds",
    "second": "s sec secs second seconds",
    "minute": "min mins minute minutes",
    "hour": "h hr hrs hour hours stunden betriebsstunden",
    "day": "d day days tage",
    "week": "wk wks week weeks",
    "month": "month months monate",
    "year": "yr yrs year years jahre",
    "cycle": "cycle cycles",
}
SECONDS = system.SECONDS | {"month": system.SECONDS["year"] / 12, "millisecond": 0.001}

_TIME_UNITS = {spelling: unit for unit, spellings in TIME_SPELLINGS.items() for spelling in spellings.split()}
_MULTIPLIERS = {"k": 1e3, "K": 1e3, "M": 1e6, "Mil": 1e6, "Bil": 1e9}
_PREFIXES = {"n": 1e-9, "µ": 1e-6, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "c": 1e-2, "h": 1e2, "k": 1e3, "M": 1e6, "G": 1e9}
_METRIC = r"m\d?|m[²³]|g|s|A|V|Wh?|VA|var|Pa|bar|Hz|Nm?|J|[lL]|Ω"
_OTHER = (
    r"(?i:%(?:RH|H)?|°[CF]?|℃|deg ?[CF]?|psi[ag]?|rpm|dBA?|pp[mb]|in|ips|mils?|ft|mi|miles|lbs?|gpm|cfm|hp|cSt)|[Ct]"
)
_UNIT = re.compile(
    rf"(?:[{''.join(_PREFIXES)}]?(?:{_METRIC})|{_OTHER}|{'|'.join(_MULTIPLIERS)}|(?i:{'|'.join(_TIME_UNITS)}))"
    r"(?:/[\w²³]{1,4})?(?: (?i:rms|pk|peak))?"
)
_WITH_UNIT = re.compile(r"([-+−]?[\d.,' ]{0,30}\d(?:[eE][-+]?\d+)?)\s?([^\d\s.,].{0,15})")
_WORDED = {"thousand": 1e3, "tausend": 1e3, "kilo": 1e3, "k": 1e3, "million": 1e6, "mio": 1e6, "mega": 1e6}
_COUNTED = r"(?:cycles?|h|hrs?|hours?|miles|rev\w*)"
_MULTIPLIER = re.compile(
    rf"(?<![a-z])(?P<word>thousand|tausend|million|mio|(?:kilo|mega|k)(?=[ -]?{_COUNTED}\b))"
    r"|(?<![\d.])(?:10 ?(?:\^|\*\*) ?|1e\+?)(?P<power>\d)\b"
    r"|(?:[x×*(\[] ?|\bin )1(?P<zeros>(?:[,. ]?0){1,9})(?![\d.,^*])"
    r"|(?:^| |\(|\[)(?P<thousands>1,?|')000s\b"
)
_DURATION = re.compile(r"(?:(\d{1,9}) ?(?:days?,?|d) ?)?(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")


def is_unit(text: str) -> bool:
    return len(text) < 20 and _UNIT.fullmatch(text) is not None


def split_unit(text: str) -> tuple[str, str]:
    """`2.10 mm/s` gives its number and its unit. Any other text comes back whole, with no unit."""
    found = _WITH_UNIT.fullmatch(text) if len(text) < 60 else None
    return (found[1], found[2]) if found and is_unit(found[2]) else (text, "")


def time_unit(text: str) -> str | None:
    """The unit of time that a word spells, such as `hour` for `hrs`."""
    return _TIME_UNITS.get(text.lower().rstrip("."))


def unit_named(name: str) -> str | None:
    """The unit of time in a column's name, if there is just one. A lone letter counts only as its last word."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    words = [re.sub(rf"^(?:kilo|mega|k)(?={_COUNTED}$)", "", word) for word in words]
    named = {time_unit(word) for word in (*(word for word in words if len(word) > 1), *words[-1:])} - {None}
    return named.pop() if len(named) == 1 else None


def multiplier_named(name: str) -> float:
    """What a column's name says to multiply its numbers by, as in `Cycles (x1000)` or `Millions of revolutions`."""
    found = _MULTIPLIER.search(name[:200].lower().replace("_", " ").replace("10³", "10^3").replace("10⁶", "10^6"))
    if found is None:
        return 1.0
    if found["word"]:
        return _WORDED[found["word"]]
    return float(10 ** (3 if found["thousands"] else int(found["power"] or found["zeros"].count("0"))))


def usual_unit(units: Sequence[str]) -> str:
    """The unit to bring some numbers to. `units` has the commonest first. `K` alone is kelvin; else it is 1,000."""
    named = [unit for unit in units if unit and (unit not in _MULTIPLIERS or list(units) == ["K"])]
    return next((unit for unit in named if any(other[1:] == unit for other in named)), named[0] if named else "")


def factor(unit: str, wanted: str) -> float | None:
    """What turns a number in one unit into one in another. None if they are of different kinds."""
    if unit in ("", wanted):
        return 1.0
    if unit in _MULTIPLIERS:
        return _MULTIPLIERS[unit]
    if (own := time_unit(unit)) and (other := time_unit(wanted)):
        return 1.0 if own == other else SECONDS[own] / SECONDS[other] if "cycle" not in (own, other) else None
    bases = dict(_as_prefixed(wanted))
    return next((size / bases[base] for base, size in _as_prefixed(unit) if base in bases), None)


def duration(cell: Cell) -> float | None:
    """The seconds in a spreadsheet's duration, or in text such as `410:30` or `17 days 02:30:00`."""
    if isinstance(cell, timedelta):
        return cell.total_seconds()
    found = _DURATION.fullmatch(str(cell)) if isinstance(cell, str | time) else None
    return (
        None if found is None else sum(map(lambda n, size: float(n or 0) * size, found.groups(), (86_400, 3600, 60, 1)))
    )


def _as_prefixed(unit: str) -> list[tuple[str, float]]:
    """The ways to read a unit as a multiple of another. A prefix on a square or a cube is no plain multiple."""
    is_prefixed = unit[:1] in _PREFIXES and re.fullmatch(_METRIC, base := unit[1:].partition("/")[0]) and base.isalpha()
    return [(unit, 1.0), (unit[1:], _PREFIXES[unit[0]])] if is_prefixed else [(unit, 1.0)]
