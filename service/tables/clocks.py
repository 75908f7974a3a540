"""Taking the time of day out of a column of dates and times.

A year of readings has half a million different times, and only 365 different dates. So the digits of the time of day
are read in bulk, where each cell's shape says they stand, and only the dates go to the careful parser.
"""

import re

import numpy as np

from opportune.schema import Array
from service.tables.column import Coded, Column

_CLOCK = re.compile(r"(?<=[ T_])(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?(?![\d:])")
_HALF_DAY = re.compile(r" ?[ap]\.?m", re.IGNORECASE)
_MOST_SHAPES = 200
_ZERO = ord("0")


def without_clocks(column: Column, *, keep_hours: bool) -> tuple[Coded, Array]:
    """The cells with their time of day set to zero, and the seconds that were taken out of each.

    The hours must stay where they decide a zone's offset. A cell that is in any way unusual stays as it is.
    """
    taken_out = np.zeros(len(column))
    if (text := column.text) is None:
        return column.coded, taken_out
    data = text.data.copy()
    for code, shape in enumerate(map(str, column.shapes.distinct[:_MOST_SHAPES])):
        if not shape.isascii() or (clock := _CLOCK.search(shape)) is None:
            continue
        rows = np.flatnonzero(column.shapes.codes == code)
        starts, seconds, is_usual = text.offsets[rows].astype(np.intp), np.zeros(len(rows)), np.ones(len(rows), bool)
        parts = [(1, 3600.0, 24), (2, 60.0, 60), (3, 1.0, 60), (4, 0.1 ** len(clock[4] or ""), 10**9)]
        if keep_hours or _HALF_DAY.match(shape, clock.end()):
            parts.pop(0)
        for group, size, bound in parts:
            number = np.zeros(len(rows))
            for position in range(*clock.span(group)):
                number = 10 * number + (data[starts + position] - _ZERO)
            seconds += size * number
            is_usual &= number < bound
        taken_out[rows[is_usual]], starts = seconds[is_usual], starts[is_usual]
        for position in (position for group, _, _ in parts for position in range(*clock.span(group))):
            data[starts + position] = _ZERO
    return Column(text._replace(data=data).array()).coded, taken_out
