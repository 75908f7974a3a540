"""A unit that is healthy or in warning. Its state is the log-odds of warning.

Healthy is left at the rate ν₀, for warning at the rate λ₀₁, and warning at the rate ν₁. With δ = ν₀ − ν₁, surviving a
time t turns the odds of warning into

    odds · e^(δt) + λ₀₁ (e^(δt) − 1)/δ,

which is odds + λ₀₁t when δ = 0. A sample then multiplies them by its likelihood ratio. All of it is done in log-odds,
so a posterior that rounds to 0 or 1 loses nothing.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, exprel

from opportune.histories.records import Records
from opportune.model import closed_forms
from opportune.model.chain import Chain, Paths
from opportune.model.evidence import FARTHEST, Evidence
from opportune.model.onset import Slots
from opportune.model.protocol import CERTAIN, Packed
from opportune.schema import Array
from opportune.system import Monitored

_CELLS = 255
"""Equal steps of the posterior, between which quantiles are guessed along a parabola."""


class TwoStateEvidence(Evidence):
    """Weighs a sample by one number: the log of its density in warning over that when healthy."""

    def __init__(self, monitored: Monitored) -> None:
        super().__init__((monitored.healthy, monitored.warning))
        self._states = list(zip(self.means, self._scaled_whiten, strict=True))
        self._log_ratio_of_peaks = float(self._log_peaks[1] - self._log_peaks[0])
        self._far_if_complete = math.sqrt(self._far[-1])

    def weigh_one(self, sample: Array) -> tuple[float, bool]:
        """`weigh` for a single sample, several times quicker when it is complete."""
        if math.hypot(*sample.tolist()) < 1e30:  # False for NaN. Below it, nothing that follows can overflow.
            (healthy_mean, from_healthy), (warning_mean, from_warning) = self._states
            healthy = math.hypot(*from_healthy.dot(sample - healthy_mean).tolist())
            warning = math.hypot(*from_warning.dot(sample - warning_mean).tolist())
            if healthy + warning < FARTHEST:
                log_ratio = (healthy - warning) * (healthy + warning) / 2 + self._log_ratio_of_peaks
                return log_ratio, min(healthy, warning) > self._far_if_complete
        weighed = self._weigh_columns(sample[:, None])
        return float(weighed.log_ratio[0]), bool(weighed.unexplained[0])

    def _relative(self, log_densities: Array) -> Array:
        return np.asarray(log_densities[1] - log_densities[0])


class TwoStates:
    """A `WearModel`."""

    def __init__(self, monitored: Monitored) -> None:
        self._rates = rates = monitored.rates
        self._onset, self._gap = rates.healthy_to_warning, rates.leaving_healthy - rates.warning_to_failed
        self.evidence = TwoStateEvidence(monitored)
        self._parabolas = lru_cache(maxsize=_CELLS + 1)(self._parabolas_through)
        self.chain = Chain(
            start=np.array([1.0, 0.0]),
            onward=np.array([rates.healthy_to_warning, 0.0]),
            failure=np.array([rates.healthy_to_failed, rates.warning_to_failed]),
            warning_from=1,
        )

    def new(self) -> Array:
        return np.array(-CERTAIN)

    def given_log_odds(self, log_odds: float, age: float) -> Array:
        return np.array(log_odds)

    def pack(self, state: Array) -> Packed:
        return float(state), None

    def unpack(self, packed: Packed) -> Array:
        return np.array(packed[0])

    def log_odds(self, states: Array) -> Array:
        return states

    def shares(self, states: Array) -> Array:
        return np.array([expit(-states), expit(states)])

    def drift(self, elapsed: Array | float) -> tuple[Array, Array]:
        """Logs of the factor and the term by which surviving `elapsed` changes the odds."""
        growth = self._gap * np.asarray(elapsed)
        with np.errstate(divide="ignore"):
            return growth, np.log(self._onset * elapsed * exprel(-np.abs(growth))) + np.maximum(growth, 0)

    def carry(self, states: Array, elapsed: Array | float) -> Array:
        if states.ndim == 0:
            return np.array(self._carry_one(float(states), float(elapsed)))
        growth, inflow = self.drift(elapsed)
        grown = states + growth
        # This is logaddexp, from functions that NumPy runs several times faster.
        return np.asarray(np.maximum(grown, inflow) + np.log1p(np.exp(-np.minimum(np.abs(grown - inflow), 700))))

    def absorb(self, states: Array, log_ratios: Array) -> Array:
        return states + log_ratios

    def inspected(self, states: Array, *, warning: bool) -> Array:
        return np.full_like(states, CERTAIN if warning else -CERTAIN)

    def step(self, packed: Packed, elapsed: float, sample: Array) -> tuple[Packed, float, bool]:
        log_ratio, unexplained = self.evidence.weigh_one(sample)
        return (self._carry_one(packed[0], elapsed) + log_ratio, None), log_ratio, unexplained

    def scan(self, state: Array, intervals: Array, log_ratios: Array) -> Array:
        growth, inflow = self.drift(intervals)
        return _scan(float(state), growth + log_ratios, inflow + log_ratios)

    def in_hindsight(self, records: Records, log_ratios: Array) -> Array:
        slots, (sudden, worn) = Slots.of(records).given(log_ratios), self.chain.failure
        return slots.in_warning(slots.expect(np.array([self._onset, sudden, worn])))

    def by_channel(self, state: Array, sample: Array) -> Array:
        healthy, warning = self.evidence.densities_by_channel(sample)
        return np.asarray(np.nan_to_num(warning - healthy))

    def survival(self, state: Array, times: ArrayLike) -> Array:
        return closed_forms.survival(self._rates, expit(state), times)

    life_curve = survival

    def failed_by(self, state: Array, times: ArrayLike) -> Array:
        return closed_forms.failure_chance(self._rates, expit(state), times)

    def oldest(self, share: float) -> float:
        return closed_forms.time_to_survival(self._rates, 0, share)

    def time_worked(self, state: Array, times: ArrayLike) -> Array:
        return np.asarray(np.add(*closed_forms.time_worked(self._rates, expit(state), times)))

    def failure_chances(self, time: float) -> Array:
        return closed_forms.failure_chance(self._rates, [0.0, 1.0], time)

    def life_quantiles(self, state: Array, shares: Sequence[float]) -> list[float]:
        """The search for each starts from its value at nearby posteriors, and so mostly takes one step."""
        posterior, rates, solve = float(expit(state)), self._rates, closed_forms.time_to_survival
        cell, beyond = divmod(posterior * _CELLS, 1)
        return [
            solve(rates, posterior, chance, max(low + beyond * (slope + beyond * bend), 0.0))
            for chance, low, slope, bend in self._parabolas(cell, tuple(shares))
        ]

    def draw_paths(self, count: int, random: np.random.Generator) -> Paths:
        rates = self._rates
        leaves = random.exponential(1 / rates.leaving_healthy, count)
        warns = random.random(count) * rates.leaving_healthy < rates.healthy_to_warning
        lingers = random.exponential(1 / rates.warning_to_failed, count)
        entries = np.array([np.zeros(count), np.where(warns, leaves, np.inf)])
        return Paths(self.chain, entries, np.where(warns, leaves + lingers, leaves))

    def _parabolas_through(self, cell: float, shares: tuple[float, ...]) -> list[tuple[float, float, float, float]]:
        """For each share: the chance of surviving, and the coefficients of its time across a cell."""
        posteriors, parabolas = [min((cell + x) / _CELLS, 1.0) for x in (0, 0.5, 1)], []
        for share in shares:
            low, middle, high = (closed_forms.time_to_survival(self._rates, each, 1 - share) for each in posteriors)
            parabolas.append((1 - share, low, 4 * middle - 3 * low - high, 2 * (low + high) - 4 * middle))
        return parabolas

    def _carry_one(self, log_odds: float, elapsed: float) -> float:
        growth = self._gap * elapsed
        term = self._onset * elapsed * (math.expm1(-abs(growth)) / -abs(growth) if growth else 1.0)
        return _log_add(log_odds + growth, math.log(term) + max(growth, 0)) if term else log_odds


def _log_add(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


def _scan(start: float, factor: Array, term: Array) -> Array:
    """Solve odds[n] = e^factor[n] · odds[n − 1] + e^term[n], in logs.

    Two such steps make one of the same form. So pair them up, solve the problem of half the length, and fill in the
    steps between: twice the arithmetic of a loop, but in whole arrays, and with no running total to lose digits in.
    """
    result = np.empty(len(factor))
    if len(factor) <= 16:
        for index, (grown, added) in enumerate(zip(factor.tolist(), term.tolist(), strict=True)):
            result[index] = start = _log_add(start + grown, added)
        return result
    first, second = slice(0, len(factor) - 1, 2), slice(1, None, 2)
    paired_term = np.logaddexp(term[first] + factor[second], term[second])
    result[second] = _scan(start, factor[first] + factor[second], paired_term)
    before = np.append(start, result[1:-1:2])
    result[::2] = np.logaddexp(before + factor[::2], term[::2])
    return result
