"""The zone that a table states for its times: in a column of its own, in their header, or above the header."""

import re
from datetime import UTC, datetime, tzinfo
from functools import lru_cache
from typing import NamedTuple

from opportune.errors import InvalidInputError
from opportune.schema import printable
from service.tables.instants import NearTurn, parse_instant
from service.tables.options import CellOptions
from service.tables.table import Table
from service.tables.zones import find_zone, fixed_offset

_COLUMN_NAMES = {"timezone", "tz", "zeitzone", "utcoffset", "gmtoffset", "tzoffset", "timezoneoffset", "timezonename"}
_SEASONS = {
    "Europe/Berlin": {"CET": "+1", "CEST": "+2", "MEZ": "+1", "MESZ": "+2"},
    "Europe/Athens": {"EET": "+2", "EEST": "+3"},
    "America/New_York": {"EST": "-5", "EDT": "-4"},
    "America/Chicago": {"CDT": "-5"},
    "America/Denver": {"MST": "-7", "MDT": "-6"},
    "America/Los_Angeles": {"PST": "-8", "PDT": "-7"},
    "Australia/Sydney": {"AEST": "+10", "AEDT": "+11"},
    "Asia/Tokyo": {"JST": "+9"},
}
_REGION_OF = {short: region for region, shorts in _SEASONS.items() for short in shorts}
_IANA = r"(?:Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US|Canada)/[\w/+-]+"
_UNIVERSAL = r"(?:(?<![A-Za-z])(?i:utc|gmt)|(?<=[a-z])UTC)(?: ?[-+\u2212] ?[\d:.]+)?(?![A-Za-z])"
_SHORT = rf"(?:{'|'.join(_REGION_OF)}|CST|IST|BST|AST|SGT|HKT|KST|MSK|WET|NZ[SD]T|AK[SD]T|A[CW]ST|SAST|BRT|[ECMP]T)"
_PLAIN = re.compile(rf"{_IANA}|{_UNIVERSAL}")
_ANY = re.compile(
    rf"{_PLAIN.pattern}|(?<![A-Za-z]){_SHORT}(?:/{_SHORT})?(?![A-Za-z])|(?<=[(\[])[-+]\d\d:?\d\d(?=[)\]])"
    r"|(?:[A-Z][\w.]* )+(?:Standard|Daylight|Summer) Time|(?:Eastern|Central|Mountain|Pacific)(?: European)? Time"
)
_LABELLED = re.compile(
    r"(?:time[ _-]?zone|zeitzone|\btz\b|(?:utc|gmt)[ _]offset|fuseau horaire|zona horaria)(?: is\b)?[\s:=,;\"]*(.*)",
    re.IGNORECASE,
)
_ABOUT_TIMES = re.compile(r"\b(?:times?|timestamps?|dates|zeiten|zeitangaben)\b", re.IGNORECASE)
_ONE_MOMENT = re.compile(r"(?<![-+\d:])\d\d?:\d\d[\d:.]*(?: ?[AP]M)? ?\(?[A-Z]{0,4}(?:[-+][\d:]+)?")
_LOCAL = re.compile(r"(?:local|lokal|ortszeit|site|plant)(?: ?time)?\.?|", re.IGNORECASE)
_HOURS = re.compile(r"([-+]?)(\d\d?(?::\d\d)?|\d{4})(?::00)?")


class Stated(NamedTuple):
    """What a table says of its zone. People write `CET` for the whole year, and also for its winter time alone."""

    text: str
    zones: tuple[tzinfo, ...]
    """Those that it could mean. Empty if it is not understood."""

    def place(self, wall: datetime | NearTurn, options: CellOptions) -> datetime | InvalidInputError:
        """A time with no zone, in this one."""
        try:
            instants = {parse_instant(wall, zone, options.model_copy(update={"timezone": None})) for zone in self.zones}
        except InvalidInputError as error:
            return error
        if len(instants) == 1:
            return datetime.fromtimestamp(instants.pop(), self.zones[0])
        doubt = "leaves open whether its clocks change in summer" if instants else "is not understood"
        return InvalidInputError(
            f"The table gives its zone as '{printable(self.text)}', which {doubt}. Set `timezone` to a name such as "
            "Europe/Berlin, or to a fixed offset such as +01:00."
        )


def zone_column(table: Table) -> int | None:
    """The column that gives each row's zone. Under the bare name `zone`, its cells must show it."""
    if "zone_column" not in table.memory:
        table.memory["zone_column"] = next((at for at in range(len(table.names)) if _holds_zones(table, at)), None)
    column: int | None = table.memory["zone_column"]
    return column


def stated_zone(table: Table, column: int, own: str = "") -> Stated | None:
    """That of a column of times. `own` is a row's cell in the column of zones, and alone outranks `timezone`."""
    if not _LOCAL.fullmatch(own) and (understood(own).zones or not table.options.timezone):
        return understood(own)
    if ("zone", column) not in table.memory:
        table.memory["zone", column] = None if table.options.timezone else _in_heading(table, column)
    stated: Stated | None = table.memory["zone", column]
    return stated


def is_all_utc(table: Table, column: int) -> bool:
    """Whether a reader that falls back on UTC needs no other zone for this column."""
    stated = stated_zone(table, column)
    return not table.options.timezone and zone_column(table) is None and (stated is None or stated.zones == (UTC,))


@lru_cache(maxsize=256)
def understood(text: str) -> Stated:
    name = text.replace("\u2212", "-").replace(" ", "").strip("()[].")
    regions = {_REGION_OF.get(short, "") for short in name.upper().split("/")}
    if len(regions) == 1 and (region := regions.pop()):
        fixed = () if "/" in name else (find_zone(_SEASONS[region][name.upper()]),)
        return Stated(text, (*fixed, find_zone(region)))
    if hours := _HOURS.fullmatch(name):
        offset = fixed_offset(f"{hours[1] or '+'}{hours[2]}")
        return Stated(text, () if offset is None else (offset,))
    try:
        return Stated(text, () if name.lstrip("+-").isdecimal() else (find_zone(name),))
    except InvalidInputError:
        return Stated(text, ())


def _holds_zones(table: Table, column: int) -> bool:
    if table.keys[column] not in {*_COLUMN_NAMES, "zone", "offset"} or column in table.ignored():
        return False
    cells = list(map(str, table.columns[column].filled(20)))
    are_zones = all(_ANY.fullmatch(cell) or re.fullmatch(r"[-+]\d\d:\d\d", cell) for cell in cells)
    is_named = table.keys[column] in _COLUMN_NAMES - {"tz"}
    return bool(cells) and (is_named or are_zones)


def _in_heading(table: Table, column: int) -> Stated | None:
    if found := _ANY.search(f"{table.names[column][:300]} {table.caption(column)[:300]}"):
        return understood(found[0])
    said = {stated.zones: stated for note in table.notes if (stated := _in_note(note[:500]))}
    if len(said) > 1:
        return Stated(" and ".join(stated.text for stated in said.values()), ())
    return next(iter(said.values()), None)


def _in_note(note: str) -> Stated | None:
    """The zone of one moment, as in `Exported at 08:00 UTC`, says nothing of the rows."""
    if labelled := _LABELLED.search(note):
        text = labelled[1].strip(' ,;"')
        if _LOCAL.fullmatch(text) or (note[: labelled.start()].strip("# ") and not re.search("[:=]", labelled[0])):
            return understood(found[0]) if (found := _ANY.search(text)) else None
        # Windows writes `(UTC+01:00) Amsterdam, Berlin` for a zone whose clocks change, so that is not understood.
        found = re.search(_IANA, text) or _ANY.match(text) or re.match(r"[-+]?\d[\d:.]*", text)
        return understood(found[0] if found else text)
    note = _ONE_MOMENT.sub("", note)
    found = re.search(_IANA, note) or (_ANY if _ABOUT_TIMES.search(note) else _PLAIN).search(note)
    return understood(found[0]) if found else None
