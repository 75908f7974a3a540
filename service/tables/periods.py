"""Periods where times belong, such as `2025-03-14 08:00-09:00`.

That one could also be a time nine hours west of UTC, so its column decides: the end of a period follows its start,
and an offset stays put.
"""

import re
from collections.abc import Set
from datetime import timedelta

from opportune.errors import InvalidInputError
from service.tables.column import Column
from service.tables.dates import meanings
from service.tables.table import Table
from service.tables.values import Cell, listed

_CLOCK = r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?"
_DASH = r"(?: ?[\u2013\u2014] ?| - | to | bis )"
_TWO_CLOCKS = re.compile(
    rf"(?P<day>.*[ T]|)(?P<start>{_CLOCK})(?P<mark>{_DASH}|[-/])(?P<end>{_CLOCK})(?P<zone> ?[a-z]{{1,4}})?",
    re.IGNORECASE,
)
_TWO_MOMENTS = re.compile(rf"(?P<start>.{{8,}}\d:\d\d\S*?(?: [ap]m)?)(?:{_DASH}|/)(?P<end>\d.{{7,}}\d:\d\d.*)", re.I)
_LONGEST = 100
_DAY = 1440
_WESTERN_OFFSETS = {*range(0, 721, 60), 150, 210, 570}


def is_period(cell: Cell) -> bool:
    """Whether it may be one."""
    return _match(cell) is not None


def without_periods(table: Table, column: int, cells: Column) -> Column:
    """A column's times. Of periods, the caller says which end counts."""
    if ("periods", column) not in table.memory:
        table.memory["periods", column] = _holds_periods(cells)
    if not table.memory["periods", column]:
        return cells
    if (side := table.options.period) is None:
        raise InvalidInputError(
            f"{table.listed([column])} holds periods, such as {listed([str(cell) for cell in cells.filled(1)])}. Set "
            "`period` to start or end, to say which counts. If that is an offset from UTC, write the time's seconds.",
            field=("period",),
        )
    moments = cells.coded.changed(lambda cell: _one_end(cell, side))
    return Column.of(moments.distinct).take(moments.codes.astype(int))


def _match(cell: Cell) -> re.Match[str] | None:
    if not isinstance(cell, str) or len(cell) > _LONGEST:
        return None
    found = _TWO_MOMENTS.fullmatch(cell) or _TWO_CLOCKS.fullmatch(cell)
    is_offset = found and found.re is _TWO_CLOCKS and found["start"].count(":") > found["end"].count(":")
    return None if is_offset else found


def _holds_periods(cells: Column) -> bool:
    if not any(map(is_period, cells.cells(0, 200))):
        return False
    sample = cells.filled(5000)
    found = [each for each in map(_match, sample) if each]
    bare = [
        each for each in found if each.re is _TWO_CLOCKS and re.fullmatch(r".*(?<![\d:])\d+:\d\d-\d+:\d\d", each[0])
    ]
    if 2 * (len(found) - len(bare)) > len(sample):
        return True
    pairs = {(_minutes(each["start"]), _minutes(each["end"])) for each in bare}
    return bool(bare) and _ends_follow(pairs, is_iso=bare[0]["day"].endswith("T"))


def _ends_follow(pairs: Set[tuple[int, int]], *, is_iso: bool) -> bool:
    """Whether the second clock of each pair, in minutes, ends a period and is no offset."""
    starts, ends = ({pair[side] for pair in pairs} for side in (0, 1))
    lengths = {(end - start) % _DAY for start, end in pairs}
    if 3 * len(ends - _WESTERN_OFFSETS) >= len(ends):
        return True
    if len(pairs) == 1:  # Nothing proves it, so only what is likelier a period is asked about.
        ((start, end),) = pairs
        return not is_iso and start < end and (end - start <= 60 or (start > 0 and end >= 540))
    is_chain = len(ends - starts) <= 1 and all(start < end for start, end in pairs)
    return len(ends) == len(pairs) and (len(lengths) == 1 or max(lengths) <= 60 or is_chain)


def _one_end(cell: Cell, side: str) -> Cell:
    if (found := _match(cell)) is None:
        return cell
    if found.re is _TWO_MOMENTS:
        return found[side]
    moment = f"{found['day']}{found[side]}{found['zone'] or ''}"
    first, last = (meanings(f"2000-01-01 {found[each]}").get(None) for each in ("start", "end"))
    if side == "start" or first is None or last is None or last > first:
        return moment
    if _minutes(found["end"]) == 0:
        return f"{found['day']}24:00{found['zone'] or ''}"
    # It ends on the next day, which only a date that shows its order can tell. Any other stays, and is refused.
    return (
        meanings(moment)[None] + timedelta(days=1)
        if None in meanings(moment)
        else f"{found['day']}{found['start']} to {found['end']}"
    )


def _minutes(clock: str) -> int:
    return 60 * int(clock.partition(":")[0]) + int(clock.split(":")[1][:2])
