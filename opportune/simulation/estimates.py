"""Long-run averages of several policies from the same simulated lives, with their `luck` taken out.

First each failure is swapped for the chance that there was of it. That alone settles rare failures, of which a few
thousand lives may hold none. Then every count is regressed on the measures of luck, and read off where they are 0.
One life then tells as much as many do in a plain simulation.
"""

from collections.abc import Sequence
from dataclasses import astuple, fields

import numpy as np

from opportune.ledger import Ledger
from opportune.performance import Performance
from opportune.policy import Policy
from opportune.progress import Progress, portion
from opportune.schema import Array
from opportune.simulation.cycles import Cycles, Process
from opportune.simulation.effort import batch_size
from opportune.simulation.luck import FAILURE, MEASURES, SECONDARY, Luck
from opportune.system import System

_COUNTS = len(fields(Ledger))
_CYCLES_AT_ONCE = 400_000
_MANY = 100


class Estimates:
    """The policies differ only in their limits. Arrays have an entry for each. The same seed gives the same lives."""

    def __init__(self, system: System, policies: Sequence[Policy], seed: int) -> None:
        self._system, self._process, self.lives = system, Process(system, policies, seed), 0
        self._batch = min(batch_size(system), _CYCLES_AT_ONCE // len(policies))
        # By policy, the sums of the products of a cycle's counts, its measures of luck, and 1.
        self._products = np.zeros((len(policies), _COUNTS + MEASURES + 1, _COUNTS + MEASURES + 1))
        self._expected = np.zeros((len(policies), MEASURES))

    def add(self, lives: int, progress: Progress) -> "Estimates":
        """Simulate so many more."""
        batches = -(-lives // self._batch)
        for done in range(batches):
            self._add_batch(-(-lives // batches), portion(progress, done / batches, (done + 1) / batches))
        return self

    @property
    def cost_rates(self) -> Array:
        means = Ledger(*self._fit()[0].T)
        return means.costs(self._system) / means.lengths(self._system)

    @property
    def standard_errors(self) -> Array:
        """Those of the cost rates."""
        (means, scatter), one_of_each = self._fit(), Ledger(*np.eye(_COUNTS))
        costs, lengths = one_of_each.costs(self._system), one_of_each.lengths(self._system)
        excess = costs - self.cost_rates[:, None] * lengths
        variances = np.einsum("pi,pij,pj->p", excess, scatter, excess).clip(0, None)
        return np.asarray(np.sqrt(variances / self.lives) / (means @ lengths))

    def performance(self, policy: int = 0) -> Performance:
        return Ledger(*self._fit()[0][policy, :, None]).performance(self._system, 1)

    def _add_batch(self, lives: int, progress: Progress) -> None:
        process = self._process
        luck = Luck(process.model, self._system.secondary, lives * process.policies)
        ledger = Cycles(process, lives, progress, luck).run()
        measures = luck.measures(ledger)
        ledger.failures[:] -= measures[FAILURE]
        ledger.replacements[:] += measures[FAILURE]
        ledger.planned_stops[:] += measures[FAILURE]
        ledger.secondary_failures[:] -= measures[SECONDARY]
        rows = np.vstack([*astuple(ledger), measures, np.ones_like(ledger.failures)])
        rows = rows.reshape(len(rows), process.policies, lives).transpose(1, 0, 2)
        self._products += rows @ rows.mT
        self._expected += luck.expected.reshape(MEASURES, process.policies, lives).sum(axis=2).T
        self.lives += lives

    def _fit(self) -> tuple[Array, Array]:
        """By policy: each count's mean at no luck, and the covariance of the counts that luck leaves unexplained."""
        means = self._products[:, -1, :-1] / self.lives
        covariances = self._products[:, :-1, :-1] / self.lives - means[:, :, None] * means[:, None, :]
        own, crossed = covariances[:, _COUNTS:, _COUNTS:].copy(), covariances[:, _COUNTS:, :_COUNTS]
        # A count's variance is about its mean, even where these lives happen to hold none of it.
        rare = self._expected < _MANY
        own[:, range(MEASURES), range(MEASURES)] += rare * self._expected / self.lives + 1e-12
        slopes = np.linalg.solve(own, crossed)
        at_no_luck = means[:, :_COUNTS] - np.einsum("pl,plc->pc", means[:, _COUNTS:], slopes)
        return at_no_luck.clip(0, None), covariances[:, :_COUNTS, :_COUNTS] - crossed.mT @ slopes
