"""The search for the model: starts, convergence, readings that it cannot explain, and whether it has found anything."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from opportune.evidence import UNEXPLAINED_CHANCE
from opportune.fitting.estimation import Estimator, Pass
from opportune.fitting.gaussians import Moments
from opportune.fitting.onset import Slots
from opportune.fitting.rates import RateSearch, bounds
from opportune.fitting.records import Indices, Records
from opportune.schema import Array

_A_SIGN, _A_CLEAR_SIGN = (1e-2, 1.5), (1e-4, 2.0)
"""The chance that noise shows as much, and the least deviance for each degree of freedom.

The second matters with many channels, where the free choice of each onset lets noise gain more than chi-squared says.
"""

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
    """Fit standardised records. Leave out a few stray readings; many are heavy tails, which the model must carry."""
    kept = ~records.blank
    estimator = Estimator(records.rows(kept), floor, on_pass)
    pooled = estimator.one_state()
    peak, converged = estimator.converge(estimator.best_start(pooled), rounds)
    strays: list[tuple[int, int]] = []
    rows, channels = _unexplained(estimator, peak)
    for _ in range(_CLEANINGS):
        if not 0 < len(rows) <= max(_FEWEST_STRAYS, _STRAY_SHARE * estimator.readings.count) - len(strays):
            break
        rows = np.flatnonzero(kept)[rows]
        strays += zip(rows.tolist(), channels.tolist(), strict=True)
        kept[rows] = False
        estimator = Estimator(records.rows(kept), floor, on_pass)
        pooled = estimator.one_state()
        peak, converged = estimator.converge(estimator.step(peak.model), rounds)
        rows, channels = _unexplained(estimator, peak)
    rate_search, rates, of_lives = _from_lives_alone(records)
    one_state = OneState(pooled.state, rates, rate_search, of_lives + float(pooled.log_densities.sum()))
    return Found(estimator, peak, converged, one_state, strays, len(rows))


def _unexplained(estimator: Estimator, peak: Pass) -> tuple[Indices, Indices]:
    """The rows that neither state explains, and in each the channel that the others least predict."""
    healthy, warning = estimator.residuals(peak.model)
    far = chdtri(np.arange(1, estimator.readings.channels + 1), UNEXPLAINED_CHANCE)
    rows = np.flatnonzero(np.minimum(healthy.distances, warning.distances) > far[estimator.readings.present - 1])
    surprises = [
        np.abs(seen.filled[rows] @ seen.precision) / np.sqrt(seen.precision.diagonal()) for seen in (healthy, warning)
    ]
    return rows, np.where(peak.in_warning[rows, None] > 0.5, surprises[1], surprises[0]).argmax(axis=1)


def _from_lives_alone(records: Records) -> tuple[RateSearch, Array, float]:
    slots = Slots.of(records.rows(np.zeros(len(records.owner), dtype=bool)))
    pace = records.failed.sum() / records.end_ages.sum()
    limits = bounds(slots)
    search = RateSearch(slots, limits, (pace * np.array([1.2, 0.1, 4.0])).clip(*limits))
    return search, *search.maximum()
