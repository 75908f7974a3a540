"""The distribution of the remaining life from each stage, tabulated once so that a forecast is a weighted sum.

Real units wear at their own speeds, which stages do not express. So a forecast may multiply the remaining life by a
lognormal factor with mean 1, whose logarithm has the standard deviation `spread`.
"""

import math
from collections.abc import Sequence

import numpy as np

from opportune.model.chain import Chain
from opportune.model.transitions import Transitions
from opportune.schema import Array

_STEPS = 64
"""Equal steps from each power of two to the next."""
_SCORES = np.linspace(-4, 4, 41)


class LifeTable:
    """`failed` [G, K] is the chance of failure within each of G `times`, from each of K stages."""

    def __init__(self, chain: Chain, transitions: Transitions, spread: float) -> None:
        first = math.floor(math.log2(chain.mean_lives.min() / 256))
        last = math.ceil(math.log2(chain.mean_lives.max() * 32 * math.exp(2 * spread)))
        steps = np.repeat(2.0 ** np.array([first, *range(first, last)]) / _STEPS, _STEPS)
        self.times = np.append(0.0, steps.cumsum())
        self.failed = np.zeros((len(self.times), len(chain.start)))
        for start in range(0, len(steps), _STEPS):
            step = transitions.over(float(steps[start]))
            matrix = step.matrix
            for at in range(start, start + _STEPS):
                self.failed[at + 1] = step.failure + matrix @ self.failed[at]
        if spread:
            self.failed = self._widened(spread)
        self._coarse = self.failed[::_STEPS].copy()

    def survival(self, shares: Array, times: Array) -> Array:
        """For a unit with these probabilities of the stages."""
        return np.asarray(1 - np.interp(times, self.times, self.failed @ shares)).clip(0, 1)

    def quantiles(self, shares: Array, chances: Sequence[float]) -> list[float]:
        low, high = (self._coarse @ shares).searchsorted([min(chances), max(chances)]).tolist()
        rows = slice(min(max(low - 1, 0), len(self._coarse) - 2) * _STEPS, high * _STEPS + 1)
        found: list[float] = np.interp(chances, self.failed[rows] @ shares, self.times[rows]).tolist()
        return found

    def _widened(self, spread: float) -> Array:
        weights, total = np.exp(-(_SCORES**2) / 2), np.zeros_like(self.failed)
        for score, weight in zip(_SCORES, weights / weights.sum(), strict=True):
            times = self.times * math.exp(spread**2 / 2 - spread * score)
            places = np.interp(times, self.times, np.arange(len(self.times)))
            rows = np.minimum(places.astype(int), len(self.times) - 2)
            beyond = (places - rows)[:, None]
            total += weight * ((1 - beyond) * self.failed[rows] + beyond * self.failed[rows + 1])
        return total
