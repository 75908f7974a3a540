"""How lucky each simulated cycle was, in four measures whose mean is known to be 0 under any policy.

    failure     1 if the unit fails by the end of the last interval that it began, less the sum of the chances of
                failure that its belief gave for each interval
    secondary   the secondary's failures, less the hazard that its units ran through
    life        the age at the end, plus the mean life that was left in the true stage, less a new unit's mean life
    judgement   at each stop for the monitored unit, the mean life left in the true stage, less that by its belief

Each is a martingale that stops with the cycle. Most of the scatter of costs and lengths goes with them, and
`estimates` takes that part out. They are what the literature calls control variates.
"""

import math
from functools import cache

import numpy as np

from opportune.ledger import Ledger
from opportune.model.chain import Paths
from opportune.model.protocol import WearModel
from opportune.schema import Array, Indices
from opportune.system import Secondary

MEASURES = 4
FAILURE, SECONDARY, LIFE, JUDGEMENT = range(MEASURES)


class Luck:
    """Both arrays are by measure and cycle. A measure is what happened, less what was `expected`."""

    def __init__(self, model: WearModel, secondary: Secondary | None, cycles: int) -> None:
        self._model, self._secondary = model, secondary
        self._failure_chances = cache(model.failure_chances)
        self._happened, self.expected = np.zeros((2, MEASURES, cycles))

    def risks(self, states: Array, span: float) -> Array | float:
        """The chance that each belief gives of a failure within the coming span."""
        return np.asarray(self._failure_chances(span) @ self._model.shares(states)) if math.isfinite(span) else 1.0

    def secondary_ran(self, cycles: Indices, times: Array) -> None:
        """A secondary unit's service has ended at each of these ages."""
        if self._secondary is not None:
            self.expected[SECONDARY, cycles] -= np.log(self._secondary.lifetime.survival(times).clip(1e-300, None))

    def unit_stopped(self, cycles: Indices, ages: Array, paths: Paths, states: Array) -> None:
        """These beliefs have called for work on the monitored unit."""
        left = paths.chain.mean_lives / paths.chain.mean_life
        truth = left[paths.stage(cycles % len(paths.failure), ages)]
        self._happened[JUDGEMENT, cycles] += truth - left @ self._model.shares(states)

    def cycles_ended(self, cycles: Indices, ages: Array, paths: Paths, risks_run: Array, interval_ends: float) -> None:
        lives, chain = cycles % len(paths.failure), paths.chain
        left = np.where(ages < paths.failure[lives], chain.mean_lives[paths.stage(lives, ages)], 0.0)
        self._happened[FAILURE, cycles], self.expected[FAILURE, cycles] = (
            paths.failure[lives] <= interval_ends,
            risks_run,
        )
        self._happened[LIFE, cycles] = (ages + left) / chain.mean_life - 1

    def measures(self, ledger: Ledger) -> Array:
        """Once every cycle has ended."""
        self._happened[SECONDARY] = ledger.secondary_failures
        return np.asarray(self._happened - self.expected)
