"""The limit on a level at which to replace a unit, with a margin from the failures that it was learnt from.

A limit misses a failure if the unit's *peak*, its highest level in time to act on, stays below it. The limit that is
cheapest on the histories lies just short of the lowest peak, and so misses about one new failure in n + 1. Here each
peak stands for a Student-t spread of peaks that the next unit might have, and a limit pays for its share of those.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from opportune.histories.records import Records
from opportune.life_table import LifeTable
from opportune.schema import Array

Pricing = Callable[[Array, Array, Array], Array]
"""The cost rate, given the planned replacements, the failures and the operating time."""

USUAL_COST_RATIO = 10
FREEDOM, WIDTH = 12, 0.8
"""Of the spread about each peak: its degrees of freedom, and its width beside that of the peaks themselves."""

_LIMITS_TRIED = 100
_MOST_PEAKS = 200


def usual_pricing(replaced: Array, failed: Array, time: Array) -> Array:
    """For a fit, which knows no costs."""
    return np.asarray((replaced + USUAL_COST_RATIO * failed) / time)


class Limit(NamedTuple):
    level: float
    cost_rate: float
    missed: float
    """The failures that it would let through, among as many new units."""


def bandwidth(peaks: Array, count: int | None = None) -> float:
    """The width of the spread about each peak. It follows the lower half of them, where a limit lies."""
    lower = np.minimum(peaks - np.median(peaks), 0)
    spread = 2.5 * float(-lower.mean()) or float(peaks.std())
    return float(WIDTH * spread * (count or len(peaks)) ** -0.2)


def highest_so_far(records: Records, levels: Array) -> Array:
    """For each row, its unit's highest level up to then, in time to act on. It is −∞ before the first."""
    highest = np.where(np.isnan(levels) | records.at_failure, -np.inf, levels)
    for rows in records.spans():
        np.maximum.accumulate(highest[rows], out=highest[rows])
    return highest


def best_limit(records: Records, levels: Array, pricing: Pricing = usual_pricing, lead_time: float = 0.0) -> Limit:
    """For one level at each row. Its cost rate is infinite if no failure came after a level, by over the lead time."""
    if lead_time:  # It is as if each level were seen that much later.
        records = replace(records, ages=records.ages + lead_time)
        in_time = records.ages < records.end_ages[records.owner]
        records, levels = records.rows(in_time), levels[in_time]
    highest, read = highest_so_far(records, levels), np.diff(records.starts) > 0
    peaks, lasts = np.full(len(read), -np.inf), records.starts[1:][read] - 1
    peaks[read] = highest[lasts]
    seen = np.sort(peaks[records.failed & (peaks > -np.inf)])
    if not seen.size or np.ptp(known := highest[highest > -np.inf]) == 0:
        return Limit(np.inf, np.inf, float(records.failed.sum()))
    width = max(bandwidth(seen), 1e-3 * float(known.std()))
    shares = np.linspace(0, 1, _LIMITS_TRIED)
    limits = np.unique([np.quantile(known, shares), np.linspace(seen[0] - 8 * width, seen[-1], _LIMITS_TRIED)])

    # A unit runs on from each row to the next for as long as its level is below the limit.
    until = np.append(records.ages[1:], 0.0)
    until[lasts] = records.end_ages[read]
    runs = np.bincount(limits.searchsorted(highest, side="right"), until - records.ages, len(limits) + 1)
    time = records.end_ages.sum() - runs[::-1].cumsum()[::-1][1:]

    typical = seen if len(seen) <= _MOST_PEAKS else np.quantile(seen, (np.arange(_MOST_PEAKS) + 0.5) / _MOST_PEAKS)
    caught = len(seen) * (1 - _missed(limits, typical, width))
    suspended = np.sort(peaks[~records.failed])
    needless = len(suspended) - suspended.searchsorted(limits)
    rates = pricing(caught + needless, records.failed.sum() - caught, np.maximum(time, 1e-9 * records.end_ages.sum()))
    best = int(rates.argmin())
    return Limit(float(limits[best]), float(rates[best]), float(records.failed.sum() - caught[best]))


def best_age(records: Records, pricing: Pricing) -> Limit:
    """The same for a replacement age, whose peaks are the logs of the lives. It is infinite if no age pays.

    The lives are weighed by the Kaplan-Meier estimate, which allows for suspensions and late entry.
    """
    ends, failed = records.end_ages, records.failed & (records.end_ages > 0)
    lives, survival = LifeTable(ends, failed, records.entry_ages).survival()
    edges = np.concatenate([[0.0], lives, [ends.max()]])
    worked = np.append(0.0, (survival * np.diff(edges)).cumsum())
    ever = 1 - survival[-1]
    never = Limit(np.inf, float(pricing(np.zeros(1), np.array([ever]), worked[-1:])[0]), ever * len(ends))
    if not ever:
        return never
    shares = (np.arange(_MOST_PEAKS) + 0.5) / _MOST_PEAKS
    typical = np.log(lives[(1 - survival[1:]).searchsorted(shares * ever)])
    width = max(bandwidth(typical, int(failed.sum())), 1e-3)
    ages = np.exp(np.linspace(typical[0] - 8 * width, typical[-1], 4 * _LIMITS_TRIED))
    failing = ever * _missed(np.log(ages), typical, width)
    rates = pricing(1 - failing, failing, np.maximum(np.interp(ages, edges, worked), 1e-9 * worked[-1]))
    best = int(rates.argmin())
    found = Limit(float(ages[best]), float(rates[best]), float(failing[best]) * len(ends))
    return found if found.cost_rate < never.cost_rate else never


def _missed(limits: Array, peaks: Array, width: float) -> Array:
    """For each limit, the share of new peaks below it. No peak is counted on to come out higher than it did."""
    return np.asarray(np.minimum(2 * stdtr(FREEDOM, (limits[:, None] - peaks) / width), 1).mean(axis=1))
