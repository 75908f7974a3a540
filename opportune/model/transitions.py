"""How time moves a belief over stages: the matrix P(t) = e^(Qt) of a `Chain`, applied to log-weights.

With Λ the fastest rate of leaving a stage, U = I + Q/Λ has no negative entry, and

    P(t) = e^(−Λt) Σ (Λt)ⁿ Uⁿ / n!

That gives P over a short time, and squaring gives it over a long one. Nothing is ever subtracted, so even a tiny
entry keeps its digits. That matters, because a strong sample can make an unlikely stage the likeliest.

Weights are an array [K] for one unit, or [K, n] for n units.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import factorial

from opportune.model.chain import Chain
from opportune.model.protocol import CERTAIN
from opportune.schema import Array

_SHORT = 1 / 8
"""A time t is short if Λt is at most this."""
_MODERATE = 32.0
"""And moderate if it is at most this."""
_POWERS = np.arange(11)
"""Those of U that matter over a short time."""
_FACTORIALS = factorial(_POWERS)
_DIGITS_SHARED = 8
"""Times that agree in so many binary digits share a matrix, and differ by a short remainder."""
_DIGITS_AT_ONCE = 4
"""One unit takes those digits so many at a time, so that the few matrices for any uneven times stay in the cache."""
_NEGLIGIBLE = -320.0
"""Log-weights so far below the greatest pass nothing on. Products of two stay in the range where floats are quick."""
_ALMOST_ZERO = 2 * math.exp(_NEGLIGIBLE)


def exp_or_zero(logs: Array) -> Array:
    values: Array = np.maximum(logs, _NEGLIGIBLE)
    np.exp(values, out=values)
    values -= _ALMOST_ZERO
    return np.maximum(values, 0.0, out=values)


def greatest(weights: Array) -> Array | float:
    """For each unit. For a single one, this takes a third of the time of `max`."""
    return weights.item(weights.argmax()) if weights.ndim == 1 else np.asarray(weights.max(axis=0))


class Transition(NamedTuple):
    """P over one time. Each vector has an entry for each stage that a unit may begin in."""

    log_survival: Array
    given_survival: Array
    """P with each row divided by its sum, so that it cannot underflow however long the time."""
    log_stay: Array
    failure: Array

    @classmethod
    def of(cls, log_matrix: Array, log_stay: Array, failure: Array) -> "Transition":
        np.fill_diagonal(log_matrix, log_stay)  # Known exactly, so errors do not grow with squaring.
        top = log_matrix.max(axis=1)
        matrix = exp_or_zero(log_matrix - top[:, None])
        totals = matrix.sum(axis=1)
        return cls(top + np.log(totals), matrix / totals[:, None], log_stay, failure)

    def forward(self, weights: Array) -> Array:
        """The log-weights of being in each stage afterwards, and still working."""
        surviving = (weights.T + self.log_survival).T
        top = greatest(surviving)
        surviving -= top
        moved: Array = self.given_survival.T @ exp_or_zero(surviving)
        with np.errstate(divide="ignore"):
            np.log(moved, out=moved)
        moved += top
        return np.maximum(moved, (weights.T + self.log_stay).T, out=moved)

    def backward(self, later: Array) -> Array:
        """From the log-likelihood of what follows, by the stage afterwards, to the same by the stage before."""
        top = later.max()
        with np.errstate(divide="ignore"):
            moved = np.log(self.given_survival @ exp_or_zero(later - top)) + top + self.log_survival
        return np.asarray(np.maximum(moved, later + self.log_stay))

    @property
    def matrix(self) -> Array:
        return np.asarray(exp_or_zero(self.log_survival)[:, None] * self.given_survival)

    def doubled(self) -> "Transition":
        with np.errstate(divide="ignore"):
            rows = np.maximum(np.log(self.given_survival), -CERTAIN) + self.log_survival[:, None]
        return self.of(self.forward(rows.T).T, 2 * self.log_stay, self.failure + self.matrix @ self.failure)


class Transitions:
    """P(t) for any t."""

    def __init__(self, chain: Chain) -> None:
        self._leaving, self._fastest = chain.leaving, float(chain.leaving.max())
        self._jump = np.eye(len(chain.generator)) + chain.generator / self._fastest
        self._jumps = np.concatenate([np.linalg.matrix_power(self._jump[:-1, :-1].T, n) for n in _POWERS])
        # Uⁿ has only n + 1 diagonals. `_bands` holds, by n and then by b and k, its entry from stage k − b to stage k.
        stages = np.arange(len(chain.start))
        self._sources = np.maximum(stages - _POWERS[:, None], 0)
        powers = self._jumps.reshape(len(_POWERS), len(stages), len(stages))
        self._bands = (powers[:, stages, self._sources] * (stages >= _POWERS[:, None])).reshape(len(_POWERS), -1)
        remembered = lru_cache(maxsize=min(256, 3_000_000 // self._jump.size))
        self.over, self._matrix = remembered(self._over), remembered(lambda time: self.over(time).matrix)

    def forward(self, weights: Array, elapsed: Array | float) -> Array:
        """`Transition.forward` over one time for all units, or one for each."""
        if isinstance(elapsed, np.ndarray) and elapsed.ndim:
            return self._forward_each(weights, elapsed)
        time = float(elapsed)
        if weights.ndim > 1:
            return self.over(time).forward(weights)
        parts, rest = self._split(time)
        if time * self._fastest <= _MODERATE:
            return self._forward_plainly(weights, time, parts, rest)
        for part in parts:
            weights = self.over(part).forward(weights)
        return self._forward_briefly(weights, np.array(rest)) if rest else weights

    def _split(self, time: float) -> tuple[list[float], float]:
        """A time as a sum of times with few digits, and a short remainder."""
        parts, rest = [], time
        while rest * self._fastest > _SHORT or rest > math.ldexp(time, 1 - _DIGITS_SHARED):
            parts.append(shared_part(rest, _DIGITS_AT_ONCE))
            rest -= parts[-1]
        return parts, rest

    def _forward_plainly(self, weights: Array, time: float, parts: list[float], rest: float) -> Array:
        """For one unit. Over a moderate time nothing that matters underflows, so logarithms are taken only once."""
        if not time:
            return weights
        top = greatest(weights)
        chances = exp_or_zero(weights - top)
        for part in parts:
            chances = chances.dot(self._matrix(part))
        if jumps := self._fastest * rest:
            terms = jumps**_POWERS / _FACTORIALS
            chances = np.add.reduce(terms.dot(self._bands).reshape(self._sources.shape) * chances[self._sources])
        with np.errstate(divide="ignore"):
            return np.asarray(np.maximum(np.log(chances) + (top - jumps), weights - self._leaving * time))

    def _forward_each(self, weights: Array, times: Array) -> Array:
        """Each time is taken as a sum of powers of two, and a short remainder."""
        weights, left = weights.copy(), times.astype(float)
        while (longest := left.max(initial=0.0)) * self._fastest > _SHORT:
            power = math.ldexp(0.5, math.frexp(longest)[1])
            units = np.flatnonzero(left >= power)
            weights[:, units] = self.over(power).forward(weights[:, units])
            left[units] -= power
        return self._forward_briefly(weights, left)

    def _forward_briefly(self, weights: Array, times: Array) -> Array:
        top, jumps = greatest(weights), self._fastest * times
        terms = (self._jumps @ exp_or_zero(weights - top)).reshape(len(_POWERS), *weights.shape)
        total = np.einsum("nk...,...n->k...", terms, jumps[..., None] ** _POWERS / _FACTORIALS)
        with np.errstate(divide="ignore"):
            return np.asarray(
                np.maximum(np.log(total) + top - jumps, weights - np.multiply.outer(self._leaving, times))
            )

    def _over(self, time: float) -> Transition:
        if (jumps := self._fastest * time) > _SHORT:
            return self.over(time / 2).doubled()
        term = total = np.eye(len(self._jump))
        for power in range(1, len(self._jump) + len(_POWERS)):  # Enough to reach the last stage from the first.
            term = term @ self._jump * (jumps / power)
            term[term < 1e-150] = 0
            total = total + term
            if not term.any():
                break
        with np.errstate(divide="ignore"):
            logs = np.log(total[:-1, :-1]) - jumps
        return Transition.of(logs, -self._leaving * time, total[:-1, -1] * math.exp(-jumps))


def shared_part(time: float, kept: int = _DIGITS_SHARED) -> float:
    """A time cut to its leading binary digits."""
    digits, exponent = math.frexp(time)
    return math.ldexp(math.floor(math.ldexp(digits, kept)), exponent - kept)
