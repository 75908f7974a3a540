"""The screen over a whole life at once, for backtests. Arrays find the channels that need a look at each sample."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from opportune.baseline import Baseline
from opportune.belief import Belief
from opportune.codes import are_codes
from opportune.histories.records import Records
from opportune.schema import Array, Mask
from opportune.screen import resting
from opportune.screen.bands import FAR
from opportune.screen.checks import Screen
from opportune.screen.watch import Watch


class Passed(NamedTuple):
    """Both by sample and channel."""

    values: Array
    """As the filter should see them."""
    troubles: NDArray[np.int8]
    """Why each value was withheld, or `Trouble.NONE`."""


def many(screen: Screen, samples: Array) -> Passed:
    """`Screen.check` for each sample of a new unit, with new sensors, whose belief is never past doubt.

    That makes it the same whatever is done to the unit. A policy has acted long before a belief is past doubt.
    """
    adjusted, baseline, learnt_by = _adjusted(screen, samples)
    passed = Passed(samples.copy(), np.zeros(samples.shape, dtype=np.int8))
    if _is_plain(screen, samples, adjusted) or not (suspect := _suspects(screen, samples, adjusted)).any():
        return passed
    channels, end = np.flatnonzero(suspect.any(axis=0)).tolist(), np.nonzero(suspect)[0][-1] + 1
    belief, watch = Belief(0.0, baseline), None
    for row, (sample, values, seen) in enumerate(zip(samples[:end], samples.tolist(), adjusted.tolist(), strict=False)):
        result, watch = screen.judge(watch, belief, sample, values, seen, channels)
        if result is not sample:
            if row < learnt_by:
                return _one_by_one(screen, samples)
            _note(passed, row, result, watch)
    return passed


def all_lives(screen: Screen, records: Records) -> Passed:
    """`many` for each history, laid end to end."""
    lives = [many(screen, records.values[rows]) for rows in records.spans()]
    return Passed(*(np.concatenate(parts) for parts in zip(*lives, strict=True)))


def _one_by_one(screen: Screen, samples: Array) -> Passed:
    """For a unit whose level depends on what is withheld."""
    passed, needed = Passed(samples.copy(), np.zeros(samples.shape, dtype=np.int8)), screen.monitored.baseline_readings
    baseline, watch = Baseline.empty(samples.shape[1]), None
    for row, sample in enumerate(samples):
        result, watch = screen.check(watch, Belief(0.0, baseline), sample)
        _note(passed, row, result, watch)
        at_reference = result if screen.remover is None else screen.remover.remove_one(result)[0]
        if (~np.isnan(at_reference) & np.less(baseline.readings, needed)).any():
            baseline = baseline.absorb(at_reference[None], needed)[0]
    return passed


def _note(passed: Passed, row: int, result: Array, watch: Watch) -> None:
    passed.values[row] = result
    for at in watch.withheld:
        passed.troubles[row, at] = watch.traces[at].trouble


def _adjusted(screen: Screen, samples: Array) -> tuple[Array, Baseline | None, int]:
    """If nothing were withheld: each value as `check` compares it, the unit's level, and the rows that it takes."""
    adjusted = samples.copy() if screen.remover is None else screen.remover.remove(samples)[0]
    if not (needed := screen.monitored.baseline_readings):
        adjusted[:, screen.conditions] = samples[:, screen.conditions]
        return adjusted, None, 0
    baseline = Baseline.empty(samples.shape[1]).absorb(adjusted, needed)[0]
    learning = ~np.isnan(adjusted) & ((~np.isnan(adjusted)).cumsum(axis=0) <= needed)
    sums, counts = np.where(learning, adjusted, 0).cumsum(axis=0), learning.cumsum(axis=0)
    levels = np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)
    adjusted[1:] -= levels[:-1]
    adjusted[:1] = np.nan
    return adjusted, baseline, int(np.flatnonzero(learning.any(axis=1)).max(initial=-1)) + 1


def _is_plain(screen: Screen, samples: Array, adjusted: Array) -> bool:
    """Whether all values are there and within bounds, and too few repeat to make a run. It is quick for short lives."""
    low, high, least, most = screen.bounds
    inside = (adjusted >= low) & (adjusted <= high) & (samples >= least) & (samples <= most)
    return bool(inside.all() and np.count_nonzero(samples[1:] == samples[:-1]) + 1 < resting.SHORTEST_RUN)


def _suspects(screen: Screen, samples: Array, adjusted: Array) -> Mask:
    """For each channel, its rows from the first at which it might be troubled, or might be asked about another."""
    low, high, least, most = screen.bounds
    figures = [(band.centre, band.spread, band.absurd, band.weighed, band.by_leaps) for band in screen.bands]
    centre, spread, absurd, weighed, by_leaps = np.array(figures).T
    present, away = ~np.isnan(samples), adjusted - centre
    beyond = present & ~((adjusted >= low) & (adjusted <= high))
    far = beyond & ~np.isnan(away) & np.array([band.is_judged for band in screen.bands])
    if far.any():
        recent = np.nan_to_num(_before(away))
        far &= (by_leaps == 0) | (np.abs(away - recent) > FAR * spread + np.abs(recent))
    suspect = far | (samples < least) | (samples > most) | (np.abs(away) > absurd)
    if beyond.any():
        suspect[beyond] |= are_codes(samples[beyond])
    suspect = np.logical_or.accumulate(suspect, axis=0)

    counts, moved = present.cumsum(axis=0), present & (samples != _before(samples))
    runs = counts - np.maximum.accumulate(np.where(moved, counts, 0), axis=0) + 1
    runs[~present] = runs[:, screen.conditions] = 0
    if not screen.monitored.baseline_readings:
        whole = ((samples == samples.round()) | ~present).all(axis=0)
        runs[:, whole & [resting.may_be_count(band.centre, band.spread) for band in screen.bands]] = 0
    known = moved.cumsum(axis=0) > resting.KNOWN_CHANGES
    unknown = ~known & (runs >= resting.UNKNOWN_RUN) & (weighed > 0)
    suspect |= unknown | (known & (runs >= resting.SHORTEST_RUN))
    if screen.asks_others:
        suspect |= (unknown | (suspect & (runs >= resting.UNKNOWN_RUN) & (weighed > 0))).any(axis=1, keepdims=True)
    return np.asarray(suspect)


def _before(values: Array) -> Array:
    """For each value, the last before it in its channel that is not missing."""
    numbers = np.where(np.isnan(values), 0, np.arange(1, len(values) + 1)[:, None])
    padded = np.vstack([np.full(values.shape[1], np.nan), values])
    return np.vstack([padded[:1], np.take_along_axis(padded, np.maximum.accumulate(numbers, axis=0), axis=0)])[:-1]
