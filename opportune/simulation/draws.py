"""Random draws of the secondary unit's lives."""

import numpy as np

from opportune.lifetimes import Exponential, Gamma, Lognormal, Weibull
from opportune.schema import Array, Indices
from opportune.system import Secondary

_REMEMBERED = 16


def draw_secondary_lives(secondary: Secondary | None, count: int, random: np.random.Generator) -> Array:
    """Lives of new secondary units. A system without one never sees it fail."""
    match secondary.lifetime if secondary else None:
        case Exponential(scale=scale):
            return random.exponential(scale, count)
        case Weibull(shape=shape, scale=scale):
            return scale * random.weibull(shape, count)
        case Gamma(shape=shape, scale=scale):
            return random.gamma(shape, scale, count)
        case Lognormal(mu=mu, sigma=sigma):
            return random.lognormal(mu, sigma, count)
    return np.full(count, np.inf)


class SecondaryLives:
    """Deals the lives out so that the nth secondary unit lasts as long under every policy that shares a life.

    Only the latest are remembered. A policy that has fallen further behind the others gets draws of its own.
    """

    def __init__(self, secondary: Secondary | None, lives: int, policies: int, random: np.random.Generator) -> None:
        self._secondary, self._random, self._shared = secondary, random, policies > 1 and secondary is not None
        self._used, self._drawn = np.zeros(lives * policies, dtype=np.intp), np.zeros(lives, dtype=np.intp)
        self._latest = np.empty((lives * self._shared, _REMEMBERED))

    def next(self, cycles: Indices) -> Array:
        """The life of each cycle's next secondary unit."""
        if not self._shared:
            return self._draw(len(cycles))
        lives, numbers = cycles % len(self._drawn), self._used[cycles]
        self._used[cycles] += 1
        ahead = np.unique(lives[numbers == self._drawn[lives]])
        self._latest[ahead, self._drawn[ahead] % _REMEMBERED] = self._draw(len(ahead))
        self._drawn[ahead] += 1
        found, behind = self._latest[lives, numbers % _REMEMBERED], numbers < self._drawn[lives] - _REMEMBERED
        found[behind] = self._draw(int(behind.sum()))
        return found

    def _draw(self, count: int) -> Array:
        return draw_secondary_lives(self._secondary, count, self._random)
