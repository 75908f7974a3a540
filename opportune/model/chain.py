"""The rates of a hidden condition that only moves forward, and the paths that units take through it.

There are K stages. From stage k a unit moves on at the rate aₖ and fails at the rate fₖ. Two states are the case K = 2.
Its mean remaining life from there is mₖ = (1 + aₖ mₖ₊₁) / (aₖ + fₖ).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from opportune.schema import Array, Indices, Mask


@dataclass(frozen=True, eq=False)
class Chain:
    """Each array has one entry for each stage."""

    start: Array
    onward: Array
    failure: Array
    warning_from: int

    @cached_property
    def leaving(self) -> Array:
        return self.onward + self.failure

    @cached_property
    def mean_lives(self) -> Array:
        lives = np.zeros(len(self.start) + 1)
        for stage in reversed(range(len(self.start))):
            lives[stage] = (1 + self.onward[stage] * lives[stage + 1]) / self.leaving[stage]
        return lives[:-1]

    @cached_property
    def mean_life(self) -> float:
        """That of a new unit."""
        return float(self.start @ self.mean_lives)

    @cached_property
    def mean_stays(self) -> Array:
        """The time that a new unit can expect to spend in each stage."""
        stays, arriving = np.zeros(len(self.start)), 0.0
        for stage, start in enumerate(self.start):
            stays[stage] = (start + arriving) / self.leaving[stage]
            arriving = stays[stage] * self.onward[stage]
        return stays

    @cached_property
    def generator(self) -> Array:
        """The rates between the stages and, in a last row and column, failure."""
        rates = np.diag(np.append(-self.leaving, 0.0)) + np.diag(self.onward, 1)
        rates[:-1, -1] += self.failure
        return rates


@dataclass(frozen=True)
class Paths:
    """The hidden lives of some units. `lives` picks among them, and `ages` is one age or one for each."""

    chain: Chain
    entries: Array
    """By stage and unit, the age from which it is in that stage or a later one. Infinite if it fails before."""
    failure: Array
    """The age at which each unit fails."""

    def stage(self, lives: Indices, ages: Array | float) -> Indices:
        return np.asarray((self.entries[1:].take(lives, axis=1) <= ages).sum(axis=0))

    def in_warning(self, lives: Indices, ages: Array | float) -> Mask:
        return np.asarray(self.entries[self.chain.warning_from, lives] <= ages)
