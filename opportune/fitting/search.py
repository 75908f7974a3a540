"""The search for the model: starts, convergence, readings that it cannot explain, and whether it has found anything."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri

from opportune.fitting.estimation import Estimator, Model, Pass
from opportune.fitting.gaussians import Moments, Readings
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
_ROWS_AT_ONCE = 1 << 15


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
    in_warning: Array
    """At each of the estimator's readings."""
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


@dataclass(frozen=True)
class Standard:
    """Records in standard units. As that takes a copy, it is made only of the rows that are asked for."""

    records: Records
    used: list[int]
    centres: Array
    spreads: Array

    def values(self, rows: Mask | Indices) -> Array:
        values = np.empty((len(self.records.ages[rows]), len(self.used)))
        for at, channel in enumerate(self.used):
            values[:, at] = (self.records.values[:, channel][rows] - self.centres[at]) / self.spreads[at]
        return values

    def rows(self, chosen: Mask) -> Records:
        names = tuple(self.records.channels[at] for at in self.used)
        return replace(self.records.columns([]).rows(chosen), channels=names, values=self.values(chosen))


def search(standard: Standard, floor: Array, rounds: int, on_pass: Callable[[], None]) -> Found:
    """Fit the records without their stray readings.

    Several spikes would hide each other by widening a state. So all are left out at first, and those that the model
    then explains come back. Other readings are left out only if they are few; many are heavy tails, and stay in.
    """
    records = standard.records
    usable = np.asarray(~np.isnan(records.values)[:, standard.used].all(axis=1))
    spiked = np.zeros(len(usable), dtype=bool)
    spiked[usable] = spikes(records.columns(standard.used).rows(usable))
    left_out, peak, cleanings_left = spiked, None, _CLEANINGS
    while True:
        estimator = Estimator(standard.rows(usable & ~left_out), floor, on_pass)
        pooled, of_readings = estimator.one_state()
        start = estimator.step(peak.model) if peak else estimator.best_start(pooled)
        peak, converged = estimator.converge(start, rounds)
        in_warning = estimator.in_warning(peak.model)
        warned = _in_warning_soon(records, usable & ~left_out, in_warning)
        unlikely, others, worst = _against(peak.model, standard, usable, warned)
        strays = spiked & unlikely
        others &= ~strays
        strays |= others if others.sum() <= max(_FEWEST_STRAYS, _STRAY_SHARE * usable.sum()) else others & left_out
        if not cleanings_left or np.array_equal(strays, left_out):
            rate_search, rates, of_lives = _from_lives_alone(records)
            one_state = OneState(pooled.state, rates, rate_search, of_lives + of_readings)
            cells = list(zip(np.flatnonzero(left_out).tolist(), worst[left_out].tolist(), strict=True))
            return Found(estimator, peak, in_warning, converged, one_state, cells, int((others & ~left_out).sum()))
        left_out, cleanings_left = strays, cleanings_left - 1
        del estimator, in_warning  # Before the next takes as much memory.


def _in_warning_soon(records: Records, fitted: Mask, in_warning: Array) -> Mask:
    """For every reading, whether the fit has its unit in warning then or just after."""
    latest = fitted.cumsum() - 1
    soon = latest[records.starts[1:] - 1][records.owner]
    latest += _SOON
    return np.asarray((in_warning > 0.5)[np.minimum(latest, soon, out=soon)])


def _against(model: Model, standard: Standard, usable: Mask, warned: Mask) -> tuple[Mask, Mask, NDArray[np.int16]]:
    """For every reading: whether its own state hardly gives it; whether neither state does; its worst channel."""
    unlikely, unexplained = np.zeros((2, len(usable)), dtype=bool)
    worst = np.zeros(len(usable), dtype=np.int16)
    for start in range(0, len(usable), _ROWS_AT_ONCE):
        rows = start + np.flatnonzero(usable[start : start + _ROWS_AT_ONCE])
        readings = Readings(standard.values(rows))
        (healthy, if_healthy), (warning, if_warning) = map(readings.surprises, (model.healthy, model.warning))
        nearest = np.minimum(healthy, warning)
        unlikely[rows] = _beyond(np.where(warned[rows], nearest, healthy), readings, _SPIKE_CHANCE)
        unexplained[rows] = _beyond(nearest, readings, UNEXPLAINED_CHANCE)
        worst[rows] = np.where(warned[rows], if_warning, if_healthy)
    return unlikely, unexplained, worst


def _beyond(distances: Array, readings: Readings, chance: float) -> Mask:
    """Whether a state gives a reading so far out less often than `chance`."""
    return np.asarray(distances > chdtri(np.arange(1, readings.channels + 1), chance)[readings.present - 1])


def _from_lives_alone(records: Records) -> tuple[RateSearch, Array, float]:
    slots = Slots.of(records.rows(np.zeros(len(records.owner), dtype=bool)))
    pace = records.failed.sum() / records.end_ages.sum()
    limits = bounds(slots)
    search = RateSearch(slots, limits, (pace * np.array([1.2, 0.1, 4.0])).clip(*limits))
    return search, *search.maximum()
