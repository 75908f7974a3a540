"""Cutting each unit's rows into its lives, by the marks in them.

A mark on every row is a label for the whole life. A mark on one row is an event: the life ends there, and any later
rows belong to the unit that replaced it. Their ages may start again, or run on as a meter or a calendar does.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from opportune.errors import InvalidInputError
from opportune.schema import Array, Indices, printable
from service.tables.lives.gathering import Gathering
from service.tables.lives.outcomes import Mark
from service.tables.lives.rows import LINES, Rows
from service.tables.lives.samples import Life

_LATE_ROWS = 3
"""So many rows may go back over earlier ages, and still be taken as merely late."""


class _Piece(NamedTuple):
    rows: Indices
    """In order of age."""
    renewed_at: float | None
    """Where the life before it ended, if the ages run on from there."""
    failed: bool


class Cutter:
    def __init__(self, gathering: Gathering, rows: Rows) -> None:
        self._gathering, self._rows, self._times = gathering, rows, rows.times
        is_end = np.isin(rows.marks, [Mark.SUSPENDED, Mark.REPLACED])
        self._marks: NDArray[np.int8] = (Mark.SUSPENDED * is_end + (rows.marks == Mark.FAILED)).astype(np.int8)

    def lives(self) -> Iterator[Life]:
        names = list(self._gathering.units)
        for unit, rows in self._rows.by_unit():
            pieces = list(self._pieces(names[unit], rows))
            yield from (self._life(names[unit], piece, is_last=piece is pieces[-1]) for piece in pieces)

    def _fault(self, row: int, message: str) -> InvalidInputError:
        return self._gathering.fault(int(self._rows.places[row]), message)

    def _life(self, unit: str, piece: _Piece, *, is_last: bool) -> Life:
        rows, cutoff, failed = self._rows, self._gathering.cutoff, piece.failed
        first, last = (int(row) for row in piece.rows[[0, -1]])
        start, end, entry = (self._one_value(unit, piece, bound) for bound in (rows.starts, rows.ends, rows.entries))
        if piece.renewed_at is not None:
            start = piece.renewed_at if start is None else max(start, piece.renewed_at)
        elif start is None and rows.starts is not None:
            raise self._fault(first, f"No row says when '{printable(unit)}' was new. Fill in its start.")
        elif start is None:
            start = float(rows.first_times[first]) if self._gathering.clock.is_calendar else 0.0
        still_runs = (
            end is None and is_last and not self._marks[last] and self._gathering.setting.options.outcome is None
        )
        if cutoff is not None and (still_runs or (end is not None and end > cutoff.last_row)):
            end, failed = max(cutoff.at, float(self._times[last])), False
        end = float(self._times[last]) if end is None else end
        if self._times[first] < start:
            raise self._fault(first, f"This reading of '{printable(unit)}' is from before it was new.")
        if self._times[last] > end:
            raise self._fault(last, f"This reading of '{printable(unit)}' is from after the end of its life.")
        if entry is not None and (self._gathering.clock.is_calendar or piece.renewed_at is not None):
            entry = max(entry - start, 0.0)
        return Life(unit, piece.rows, start, end, failed, entry)

    def _one_value(self, unit: str, piece: _Piece, column: Array | None) -> float | None:
        """A life's start or end, which may stand on one of its rows or on all."""
        if column is None or not (rows := piece.rows[~np.isnan(column[piece.rows])]).size:
            return None
        for row in rows[column[rows] != column[rows[0]]][:1].tolist():
            raise self._fault(
                row,
                f"The start or end of '{printable(unit)}' differs from that on line "
                f"{self._rows.places[rows[0]] % LINES}. "
                "If it was renewed in between, give each life its own id.",
            )
        return float(column[rows[0]])

    def _pieces(self, unit: str, rows: Indices) -> Iterator[_Piece]:
        runs = [rows] if self._gathering.clock.is_calendar else self._runs(unit, rows)
        for run in runs:
            ordered = self._rows.in_order(run)
            marks = self._marks[ordered]
            if self._rows.ends is not None or (marks == marks[0]).all():
                yield _Piece(ordered, None, bool((marks == Mark.FAILED).any()))
            elif len(runs) > 1:  # Its ages start again, though a very short life may hide that.
                yield from (piece._replace(renewed_at=None) for piece in self._cut_at_marks(unit, ordered))
            else:
                yield from self._cut_at_marks(unit, ordered)

    def _runs(self, unit: str, rows: Indices) -> list[Indices]:
        """The rows, parted wherever the age starts again. Rows that are merely out of order stay together."""
        starts, marks = np.flatnonzero(np.diff(self._times[rows]) < 0) + 1, self._marks[rows]
        ends_at_event = (np.diff(starts, prepend=0) > 1) & (marks[starts - 1] != 0) & (marks[starts - 2] == 0)
        if len(rows) < 3 * (len(starts) + 1) and not ends_at_event.all():  # Shuffled, or newest first.
            return [rows]
        runs = np.split(rows, starts)
        lives, has_tags = [[runs[0]]], bool(starts.size) and len(np.unique(self._rows.series[rows])) > 1
        for (before, after), is_event in zip(pairwise(runs), ends_at_event.tolist(), strict=True):
            if not self._starts_again(before, after, is_event=is_event):
                lives[-1].append(after)
            elif self._marks[before[-1]] and not has_tags:
                lives.append([after])
            else:
                marking = "" if has_tags else ", or mark the end of each in an event column"
                raise self._fault(
                    int(after[0]),
                    f"The age of '{printable(unit)}' falls from {self._times[before[-1]]:.12g} to "
                    f"{self._times[after[0]]:.12g}. If it was renewed, give each life its own id{marking}. "
                    "Only if it was not, sort the rows.",
                )
        return [np.concatenate(life) for life in lives]

    def _starts_again(self, before: Indices, after: Indices, *, is_event: bool) -> bool:
        """Whether the later rows go over the same ages, from early on, and say something new about them."""
        rows, ages, later_ages = self._rows, self._times[before], self._times[after]
        if later_ages[0] > ages[len(ages) // (2 if is_event else 4)] or later_ages[-1] < ages[0]:
            return False
        over = after[later_ages <= ages[-1]]
        is_rival = np.isin(rows.series[over], rows.series[before]) & ~np.isin(
            rows.contents(over), rows.contents(before)
        )
        return bool(is_rival.any() if is_event else min(is_rival.sum(), len(before)) > _LATE_ROWS)

    def _cut_at_marks(self, unit: str, rows: Indices) -> Iterator[_Piece]:
        times, marks = self._times[rows], self._marks[rows]
        start, renewed_at = 0, None
        for end_time in np.unique(times[marks != Mark.NONE]).tolist():
            stop = int(np.searchsorted(times, end_time, side="right"))
            failed = bool((marks[start:stop] == Mark.FAILED).any())
            follows_an_end = renewed_at is not None and times[start] == end_time
            if follows_an_end and self._rows.has_values[rows[start:stop]].any():
                raise self._fault(
                    int(rows[start]),
                    f"The life of '{printable(unit)}' ends here, and also at its reading before. Mark only the row on "
                    "which a life ended, or every row of that life.",
                )
            if failed or not follows_an_end:  # Otherwise it is the replacement that follows a failure.
                yield _Piece(rows[start:stop], renewed_at, failed)
            start, renewed_at = stop, end_time
        if start < len(rows):
            yield _Piece(rows[start:], renewed_at, False)
