"""Values that are faults of the recording, found before any model can be bent by them."""

import math

import numpy as np

from opportune.codes import are_codes
from opportune.histories.records import Indices, Mask, Records
from opportune.schema import Array
from opportune.screen.resting import KNOWN_CHANGES, QUANTISED_RUN, SHORTEST_RUN, frozen_run, may_be_count

_TAIL = 0.05
_REACH = 5
"""A gross value lies this many widths of the channel's usual range outside it: about 18 standard deviations."""

_SPIKE = 1.8
"""Times the step that one in ten exceeds. For Gaussian noise, a step of about 4 standard deviations."""

_CALM_STEPS = 4
_LEAP, _FEWEST_LEAPS = 3.0, 3
_ABSURD = 1e40


def gross_values(records: Records, *, own_levels: bool) -> Mask:
    """Spikes, and codes such as −9999. With `own_levels`, also those that are far only from their own unit's level."""
    gross = np.zeros(records.values.shape, dtype=bool)
    last_before_failure = records.starts[1:][records.failed & (np.diff(records.starts) > 0)] - 1
    for channel in range(len(records.channels)):
        column = records.values[:, channel].copy()
        found = (np.abs(column) > _ABSURD) | _codes(column)
        column[found] = np.nan
        found |= _far_out(column, last_before_failure)
        if own_levels:
            column[found] = np.nan
            for rows in records.spans():
                if len(part := column[rows]):
                    part -= np.sort(part)[(np.count_nonzero(~np.isnan(part)) - 1) // 2]
            found |= _far_out(column, last_before_failure)
        gross[:, channel] = found
    return gross


def _codes(column: Array) -> Mask:
    """Loggers' codes that lie farther from all of their channel's other values than those lie from each other."""
    if (codes := are_codes(column)).any():
        others = column[~(codes | np.isnan(column))]
        low, high = (others.min(), others.max()) if others.size else (-np.inf, np.inf)
        codes &= (column < 2 * low - high) | (column > 2 * high - low)
    return codes


def _far_out(column: Array, last_before_failure: Indices) -> Mask:
    if not (usual := _usual_range(column)):
        return np.zeros(len(column), dtype=bool)
    # Where several units go just before they fail is a sign of warning, however far out it is.
    finals = column[last_before_failure]
    usual += _usual_range(finals)
    signs = np.unique(finals[_outside(finals, min(usual), max(usual))])
    if len(signs) > 1:
        usual.append(signs[np.argsort(np.abs(signs - usual[0]))[(len(signs) - 1) // 2]])
    return _outside(column, min(usual), max(usual))


def _usual_range(column: Array) -> list[float]:
    """Its two ends, or none if the values are too few. Each counts once, so that no code becomes usual by repeating."""
    distinct = np.unique(column[~np.isnan(column)])
    trimmed = math.ceil(_TAIL * len(distinct))
    return [distinct[trimmed], distinct[-1 - trimmed]] if len(distinct) - 2 * trimmed >= 2 else []


def _outside(column: Array, low: float, high: float) -> Mask:
    margin = _REACH * (high - low)
    return (column < low - margin) | (column > high + margin)


def spikes(records: Records) -> Mask:
    """The readings at which a channel leaps and comes straight back, amid calm. They are suspects, no more."""
    spiked = np.zeros(len(records.owner), dtype=bool)
    for column in records.values.T:
        rows = np.flatnonzero(~np.isnan(column))
        within = np.diff(records.owner[rows]) == 0
        steps = np.diff(column[rows]) * within
        if within.sum() <= 4 * _CALM_STEPS or not (usual := np.quantile(np.abs(steps[within]), 0.9)):
            continue
        leaps = np.abs(steps) > _SPIKE * usual
        calm = np.convolve(leaps, np.ones(2 * _CALM_STEPS + 2, dtype=np.int8), "same")[1:] == 2
        tall = np.abs(np.diff(steps)) > 3 * _SPIKE * usual
        found = rows[1:-1][leaps[:-1] & leaps[1:] & tall & calm]
        spiked[found[found + _CALM_STEPS + 1 < records.starts[records.owner[found] + 1]]] = True
    return spiked


def leaps_at_failure(records: Records) -> bool:
    """Whether readings at the very age of a failure often leap from those before, as a stopped machine's do."""
    finals = np.flatnonzero(records.at_failure)
    finals = finals[finals - records.starts[records.owner[finals]] > _CALM_STEPS]
    steps = np.diff(records.values[finals[:, None] + np.arange(-_CALM_STEPS - 1, 1)], axis=1) ** 2
    earlier, last = steps[:, :-1], steps[:, -1]
    usual = np.nansum(earlier, axis=(0, 1)) / np.maximum(np.count_nonzero(~np.isnan(earlier), axis=(0, 1)), 1)
    leaps = np.count_nonzero((last > _LEAP**2 * usual) & (usual > 0), axis=0)
    return bool(leaps.max() >= max(_FEWEST_LEAPS, len(finals) / 4))


def frozen_values(records: Records) -> Mask:
    """Runs that the screen would hold frozen, by the whole fleet's past. What most units show is no fault."""
    frozen = np.zeros(records.values.shape, dtype=bool)
    for channel, column in enumerate(records.values.T):
        rows = np.flatnonzero(~np.isnan(column))
        owner = records.owner[rows]
        opens = np.ones(len(rows), dtype=bool)
        opens[1:] = (np.diff(column[rows]) != 0) | (np.diff(owner) != 0)
        lengths = np.diff(np.flatnonzero(np.append(opens, True)))
        if lengths.max(initial=0) < SHORTEST_RUN:
            continue
        lengths, most = lengths.repeat(lengths), max(1, len(np.unique(owner)) / 2)
        short = lengths < QUANTISED_RUN
        if len(np.unique(owner[~short])) > most:
            continue
        values, changes = column[rows], int(np.count_nonzero(opens[short]))
        if changes < KNOWN_CHANGES or not (np.ptp(values[short]) and (spread := float(values[short].std()))):
            continue
        if (values == values.round()).all() and may_be_count(float(np.median(values)), spread):
            continue
        step = float(np.diff(np.unique(values)).min())
        long = lengths >= frozen_run(step / spread, changes, int(short.sum()) - changes)
        if len(np.unique(owner[long])) <= most:
            frozen[rows[long], channel] = True
    return frozen
