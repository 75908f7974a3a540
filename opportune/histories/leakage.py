"""Columns that are not measurements: those worked out from the failure's date, and those that only count time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from opportune.errors import Notice
from opportune.histories.records import Indices, Records, listed
from opportune.schema import Array

_CERTAIN = 1e-3
_SUSPECT = 0.02
"""Shares of a channel's variance that are left once the time to failure is known."""

_FEW_REVERSALS = 0.01
_FEWEST_READINGS = 10
_ENOUGH_READINGS = 50_000


class Leakage(NamedTuple):
    countdowns: list[int]
    suspects: list[int]
    clocks: list[int]


class _Fit(NamedTuple):
    """How closely a channel follows one measure of the time to failure."""

    left: float
    """The share of its variance that no function of the measure explains, alike for all units."""
    straight: bool
    in_order: bool
    """Whether it hardly ever moves against the measure."""


def find_leakage(records: Records) -> Leakage:
    found = Leakage([], [], [])
    rows = np.flatnonzero(records.failed[records.owner])
    rows = rows[:: 1 + len(rows) // _ENOUGH_READINGS]
    ages, ends = records.ages[rows], records.end_ages[records.owner[rows]]
    measures = [(measure, np.argsort(measure)) for measure in (ends - ages, ages / np.maximum(ends, 1e-300))]
    for channel, column in enumerate(records.values.T):
        by_time, by_share = (
            _fit(measure[order], column[rows[order]], records.owner[rows[order]]) for measure, order in measures
        )
        left = min(by_time.left, by_share.left)
        # Wear that defines failure also follows the life closely, but a measurement of it has noise.
        worked_out = by_time.straight or any(fit.left < _CERTAIN and fit.in_order for fit in (by_time, by_share))
        pace = _pace(records, column)
        if pace > 0 and left > 1e-9:
            found.clocks.append(channel)
        elif pace < 0 or worked_out:
            found.countdowns.append(channel)
        elif left < _SUSPECT:
            found.suspects.append(channel)
    return found


def answer_given_away(records: Records, channels: list[int], consequence: str, *, sure: bool) -> Iterator[Notice]:
    for channel in channels:
        name = listed([records.channels[channel]])
        finding = (
            "counts down to failure, so it gives" if sure else "follows the time to failure so closely that it may give"
        )
        yield Notice(code="gives_answer_away", message=f"Channel {name} {finding} the answer away. {consequence}")


def _fit(measure: Array, column: Array, owner: Indices) -> _Fit:
    """The rows are sorted by the `measure`."""
    present = ~np.isnan(column)
    measure, column, owner = measure[present], column[present], owner[present]
    across = owner[1:] != owner[:-1]
    if np.count_nonzero(across) < _FEWEST_READINGS or np.ptp(column) == 0 or np.ptp(measure) == 0:
        return _Fit(1.0, straight=False, in_order=False)
    steps = np.diff(column)[across]
    # Neighbours from different units differ by the noise alone. They must span the channel's range to show that.
    spanned = float(column[1:][across].var())
    rough = float(np.square(steps).mean()) / 2 / spanned if spanned > 1e-3 * column.var() else 1.0
    bent, reversals = 1 - float(np.corrcoef(measure, column)[0, 1]) ** 2, min((steps > 0).mean(), (steps < 0).mean())
    return _Fit(min(rough, bent), bent < _CERTAIN, bool(reversals < _FEW_REVERSALS))


def _pace(records: Records, column: Array) -> float:
    """The rate at which the channel moves with age, if it keeps to one and the same in every history; otherwise 0."""
    present = ~np.isnan(column)
    owner = records.owner[present]
    sizes = np.maximum(np.bincount(owner), 1)
    if len(owner) - np.count_nonzero(np.bincount(owner)) < _FEWEST_READINGS:
        return 0.0
    ages, values = (x - (np.bincount(owner, x) / sizes)[owner] for x in (records.ages[present], column[present]))
    together, ages_alone = float(ages @ values), float(ages @ ages)
    return together / ages_alone if together**2 > (1 - _CERTAIN / 10) * ages_alone * float(values @ values) > 0 else 0.0
