"""Cutting one unit's rows into its lives.

A mark on every row is a label for the whole life. A mark on one row is an event: the life ends there, and any later
rows belong to the unit that replaced it. Their ages may start again, or run on as a meter or a calendar does.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from opportune.schema import Array, printable
from service.tables.outcomes import Mark
from service.tables.table import Table

Rows = NDArray[np.intp]

_LATE_ROWS = 3
"""So many rows may go back over earlier ages, and still be taken as merely late."""


class Life(NamedTuple):
    rows: Rows
    """In order of age."""
    renewed_at: float | None
    """Where the life before it ended, if the ages run on from there."""
    failed: bool


class Log(NamedTuple):
    """What each row of a table says."""

    table: Table
    times: Array
    marks: NDArray[np.int_]
    tags: NDArray[np.int_]
    """The channel of its value, with one tag to a row. Otherwise 0."""
    has_values: NDArray[np.bool_]
    contents: NDArray[np.int_]
    """Equal for rows that say the same."""


def find_lives(log: Log, unit: str, rows: Rows, *, may_restart: bool, are_labels: bool) -> Iterator[Life]:
    """The lives in a unit's rows, less exact repeats of a row, such as two overlapping exports leave."""
    runs = _runs(log, unit, rows) if may_restart else [rows]
    for run in runs:
        distinct = np.sort(run[np.unique(log.contents[run], return_index=True)[1]])
        ordered = distinct[np.argsort(log.times[distinct], kind="stable")]
        marks = log.marks[ordered]
        if are_labels or (marks == marks[0]).all():
            yield Life(ordered, None, bool((marks == Mark.FAILED).any()))
        elif len(runs) > 1:  # Its ages start again, though a very short life may hide that.
            yield from (life._replace(renewed_at=None) for life in _cut_at_marks(log, unit, ordered))
        else:
            yield from _cut_at_marks(log, unit, ordered)


def _runs(log: Log, unit: str, rows: Rows) -> list[Rows]:
    """The rows, parted wherever the age starts again. Rows that are merely out of order stay together."""
    runs = np.split(rows, np.flatnonzero(np.diff(log.times[rows]) < 0) + 1)
    ends_at_event = [len(run) > 1 and bool(log.marks[run[-1]]) and not log.marks[run[-2]] for run in runs[:-1]]
    if len(rows) < 3 * len(runs) and not all(ends_at_event):  # Shuffled, or newest first.
        return [rows]
    lives = [[runs[0]]]
    for (before, after), is_event in zip(pairwise(runs), ends_at_event, strict=True):
        if not _starts_again(log, before, after, is_event=is_event):
            lives[-1].append(after)
        elif log.marks[before[-1]] and not log.tags[rows].any():
            lives.append([after])
        else:
            marking = "" if log.tags[rows].any() else ", or mark the end of each in an event column"
            raise log.table.fault(
                int(after[0]),
                f"The age of '{printable(unit)}' falls from {log.times[before[-1]]:.12g} to "
                f"{log.times[after[0]]:.12g}. If it was renewed, give each life its own id{marking}. "
                "If not, sort the rows.",
            )
    return [np.concatenate(life) for life in lives]


def _starts_again(log: Log, before: Rows, after: Rows, *, is_event: bool) -> bool:
    """Whether the later rows go over the same ages, from early on, and say something new about them."""
    ages, later_ages = log.times[before], log.times[after]
    if later_ages[0] > ages[len(ages) // (2 if is_event else 4)] or later_ages[-1] < ages[0]:
        return False
    tags, contents = set(log.tags[before].tolist()), set(log.contents[before].tolist())
    rivals = sum(log.tags[row] in tags and log.contents[row] not in contents for row in after[later_ages <= ages[-1]])
    return rivals > 0 if is_event else min(rivals, len(before)) > _LATE_ROWS


def _cut_at_marks(log: Log, unit: str, rows: Rows) -> Iterator[Life]:
    times, marks = log.times[rows], log.marks[rows]
    start, renewed_at = 0, None
    for end_time in np.unique(times[marks != Mark.NONE]).tolist():
        stop = int(np.searchsorted(times, end_time, side="right"))
        failed = bool((marks[start:stop] == Mark.FAILED).any())
        follows_an_end = renewed_at is not None and times[start] == end_time
        if follows_an_end and log.has_values[rows[start:stop]].any():
            raise log.table.fault(
                int(rows[start]),
                f"The life of '{printable(unit)}' ends here, and also at its reading before. Mark only the row on "
                "which a life ended, or every row of that life.",
            )
        if failed or not follows_an_end:  # Otherwise it is the replacement that follows a failure.
            yield Life(rows[start:stop], renewed_at, failed)
        start, renewed_at = stop, end_time
    if start < len(rows):
        yield Life(rows[start:], renewed_at, False)
