"""The chance of each state of a running cycle, under many pairs of constant limits at once."""

import numpy as np

from opportune.schema import Array
from opportune.solver.interval import Passage
from opportune.solver.opportunity import Opportunities
from opportune.solver.secondary import PUNCTUAL, SCATTERED
from opportune.solver.tally import Count


class Flow:
    """The mass at [control, secondary age, kind of start, opportunistic limit, state], and the tally so far."""

    def __init__(self, hazard: Array, shape: tuple[int, int, int]) -> None:
        self._shape = controls, limits, states = shape
        self._hazard = hazard
        self._survival = (1 - hazard)[:, :, None, None]
        self._ones = np.ones(hazard.size)
        self._ages = 1
        self._mass = np.zeros((controls, len(hazard), 2, limits, states))
        self._spare = np.zeros_like(self._mass)
        self._mass[:, 0, PUNCTUAL, :, 0] = 1
        self.tally = np.zeros((controls, limits, len(Count)))

    def running(self) -> Array:
        """[control, opportunistic limit, state], over all ages."""
        return self._sum(self._ones)

    def sample(self, passage: Passage) -> None:
        """Pass some samples. A false alarm on the way renews the secondary."""
        controls, _, states = self._shape
        nodes, running = passage.quiet.shape[-1], self.running()
        before, after = (mass[:, : self._ages].reshape(controls, -1, states) for mass in (self._mass, self._spare))
        np.matmul(before, passage.quiet, out=after[..., :nodes])
        after[..., nodes:] = 0
        self._mass, self._spare = self._spare, self._mass
        self._mass[:, 0, PUNCTUAL, :, :nodes] += running @ (passage.total - passage.quiet)
        self.tally += running @ passage.tally

    def by_age(self, figures: Array) -> Array:
        """[control, opportunistic limit, age × kind of start, figure], for figures at [control, state, figure]."""
        controls, limits, states = self._shape
        totals = self._mass[:, : self._ages].reshape(controls, -1, states) @ figures
        return np.asarray(totals.reshape(controls, -1, limits, figures.shape[-1]).swapaxes(1, 2))

    def join(self, kind: int, states: slice, mass: Array) -> None:
        """Add mass whose secondary unit is new."""
        self._mass[:, 0, kind, :, states] += mass

    def age(self, opportunities: Opportunities, cell: int, share: float = 1.0) -> None:
        """Pass one cell, or a share of one, in which the secondary may fail."""
        failing = self._sum(self._hazard.ravel())
        survival = self._survival
        if share < 1:
            failing, survival = share * failing, 1 - share * (1 - survival)
        younger = min(self._ages, len(survival) - 1)
        np.multiply(self._mass[:, :younger], survival[:younger], out=self._spare[:, 1 : younger + 1])
        if younger < self._ages:
            self._spare[:, -1] += self._mass[:, -1] * survival[-1]
        self._mass, self._spare, self._ages = self._spare, self._mass, younger + 1
        self._mass[:, 0, PUNCTUAL] = 0
        self._mass[:, 0, SCATTERED] = opportunities.apply(cell, failing)

    def _sum(self, weights: Array) -> Array:
        rows = 2 * self._ages
        return (weights[:rows] @ self._mass[:, : self._ages].reshape(self._shape[0], rows, -1)).reshape(self._shape)
