"""Confidence intervals for the rates.

Each is a profile-likelihood interval over the other two rates, which stays right for few events and for a rate of 0.
That holds the states' means and covariances fixed, though they too are estimates. So the interval is widened by the
ratio of two variances from the observed information: with the states refitted after a small change of rate, and not.
"""

from collections.abc import Sequence

import numpy as np

from opportune.fitting.estimation import Estimator, Pass
from opportune.fitting.rates import RateSearch
from opportune.fitting.result import Interval, RateIntervals
from opportune.schema import Array

_NUDGE = 0.05
_MOST_REFITS = 12
_SETTLED = 0.005
_WIDEST = 25.0


def rate_intervals(search: RateSearch, rates: Array, widening: Sequence[float] = (1, 1, 1)) -> RateIntervals:
    ends = (search.interval(which, rates, widening[which]) for which in range(3))
    onset, sudden, worn = (Interval(low=low, high=high) for low, high in ends)
    return RateIntervals(healthy_to_warning=onset, healthy_to_failed=sudden, warning_to_failed=worn)


def widening(estimator: Estimator, peak: Pass) -> list[float]:
    """By how much the doubt about the states multiplies the variance of each rate."""
    rates = peak.model.rates
    free = np.flatnonzero(peak.events > 0.5)
    held, refitted = np.empty((2, 3, 3))
    at_peak = _score(peak, rates)
    for which in free.tolist():
        nudged = rates * np.exp(_NUDGE * (np.arange(3) == which))
        current = estimator.step(peak.model._replace(rates=nudged))
        held[which] = refitted[which] = (at_peak - _score(current, nudged)) / _NUDGE
        for _ in range(_MOST_REFITS):
            current = estimator.step(current.successor._replace(rates=nudged))
            before = refitted[which, which]
            refitted[which] = (at_peak - _score(current, nudged)) / _NUDGE
            if abs(refitted[which, which] - before) < _SETTLED * abs(before):
                break
    ratios = np.ones(3)
    if free.size:
        narrow, wide = (
            _variances(information[np.ix_(free, free)], peak.events[free]) for information in (held, refitted)
        )
        ratios[:] = (wide / narrow).max()
        ratios[free] = wide / narrow
    return list(ratios.clip(1, _WIDEST))


def _score(found: Pass, rates: Array) -> Array:
    """The slope of the log-likelihood in the log of each rate."""
    return found.events - rates * found.exposure


def _variances(information: Array, events: Array) -> Array:
    """The diagonal of the inverse. A direction that the data leave open counts as very wide, but not as endless."""
    scale = np.sqrt(np.outer(events, events))
    sizes, directions = np.linalg.eigh((information + information.T) / 2 / scale)
    return np.asarray(directions**2 @ (1 / np.maximum(sizes, 1e-3)) / events)
