"""The search for the model: starts, convergence, readings that it cannot explain, and whether it has found anything."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from opportune.fitting.estimation import Estimator, Pass
from opportune.fitting.gaussians import Moments, Readings, Residuals
from opportune.fitting.rates import RateSearch, bounds
from opportune.histories.outliers import spikes
from opportune.histories.records import Indices, Mask, Records
from opportune.model.evidence import UNEXPLAINED_CHANCE
from opportune.model.onset import Slots
from opportune.schema import Array

_A_SIGN, _A_CLEAR_SIGN = (1e-2, 1.5), (1e-4, 2.0)
"""The chance that noise shows as much, and the least deviance for each degree of freedom.

The second matters with many channels, where the free choice of each onset lets noise gain more than chi-squared says.
"""

_SPIKE_CHANCE = 1e-6
_SOON = 3
"""Readings. A spike so close before the onset may be the onset."""

_STRAY_SHARE = 0.002
_FEWEST_STRAYS = 3
_CLEANINGS = 2


@dataclass(frozen=True)
class OneState:
    """The best model in which readings say nothing of the state, so that the rates rest on the lives alone."""

    state: Moments
    rates: Array
    search: RateSearch
    log_likelihood: float


@dataclass(frozen=True)
class Found:
    estimator: Estimator
    peak: Pass
    converged: bool
    one_state: OneState
    strays: list[tuple[int, int]]
    """The row and the worst channel of each reading that was left out."""
    unexplained: int
    """Readings that neither state explains, but that are too many to leave out."""

    @property
    def shows_warning(self) -> bool:
        return self._beats_one_state(*_A_SIGN)

    @property
    def shows_warning_clearly(self) -> bool:
        return self._beats_one_state(*_A_CLEAR_SIGN)

    def _beats_one_state(self, chance: float, times: float) -> bool:
        """A likelihood-ratio test. The rates add degrees of freedom, as they mean little with a single state."""
        freedom = self.peak.freedom + 3
        deviance = 2 * (self.peak.log_likelihood - self.one_state.log_likelihood)
        return bool(deviance > max(chdtri(freedom, chance), times * freedom))


def search(records: Records, floor: Array, rounds: int, on_pass: Callable[[], None]) -> Found:
    """Fit standardised records, without their stray readings.

    Several spikes would hide each other by widening a state. So all are left out at first, and those that the model
    then explains come back. Other readings are left out only if they are few; many are heavy tails, and stay in.
    """
    rows = np.flatnonzero(~records.blank)
    usable = records.rows(~records.blank)
    readings, spiked = Readings(usable.values), spikes(usable)
    left_out, peak = spiked, None
    for cleanings_left in reversed(range(_CLEANINGS + 1)):
        estimator = Estimator(usable.rows(~left_out), floor, on_pass)
        pooled = estimator.one_state()
        start = estimator.step(peak.model) if peak else estimator.best_start(pooled)
        peak, converged = estimator.converge(start, rounds)
        healthy, warning = (readings.seen_from(state) for state in (peak.model.healthy, peak.model.warning))
        warned = _in_warning_soon(usable, left_out, peak)
        nearest = np.minimum(healthy.distances, warning.distances)
        strays = spiked & _beyond(np.where(warned, nearest, healthy.distances), readings, _SPIKE_CHANCE)
        others = _beyond(nearest, readings, UNEXPLAINED_CHANCE) & ~strays
        strays |= others if others.sum() <= max(_FEWEST_STRAYS, _STRAY_SHARE * readings.count) else others & left_out
        if not cleanings_left or np.array_equal(strays, left_out):
            break
        left_out = strays
    assert peak is not None
    worst = np.where(warned[left_out], _worst_channels(warning, left_out), _worst_channels(healthy, left_out))
    rate_search, rates, of_lives = _from_lives_alone(records)
    one_state = OneState(pooled.state, rates, rate_search, of_lives + float(pooled.log_densities.sum()))
    cells = list(zip(rows[left_out].tolist(), worst.tolist(), strict=True))
    return Found(estimator, peak, converged, one_state, cells, int((others & ~left_out).sum()))


def _in_warning_soon(records: Records, left_out: Mask, peak: Pass) -> Mask:
    """For every reading, whether the fit has its unit in warning then or just after."""
    latest = (~left_out).cumsum() - 1
    soon = np.minimum(latest + _SOON, latest[records.starts[1:] - 1][records.owner])
    return np.asarray(peak.in_warning[soon] > 0.5)


def _beyond(distances: Array, readings: Readings, chance: float) -> Mask:
    """Whether a state gives a reading so far out less often than `chance`."""
    return np.asarray(distances > chdtri(np.arange(1, readings.channels + 1), chance)[readings.present - 1])


def _worst_channels(seen: Residuals, rows: Mask) -> Indices:
    """In each of these rows, the channel that the others least predict."""
    return np.asarray((np.abs(seen.filled[rows] @ seen.precision) / np.sqrt(seen.precision.diagonal())).argmax(axis=1))


def _from_lives_alone(records: Records) -> tuple[RateSearch, Array, float]:
    slots = Slots.of(records.rows(np.zeros(len(records.owner), dtype=bool)))
    pace = records.failed.sum() / records.end_ages.sum()
    limits = bounds(slots)
    search = RateSearch(slots, limits, (pace * np.array([1.2, 0.1, 4.0])).clip(*limits))
    return search, *search.maximum()
