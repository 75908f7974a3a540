"""What a policy leads to over a given operating time, starting with new units.

A young fleet fails less than the long-run rate says. If c(t) is what one life has brought by the age t, and F is the
distribution of its length, then all lives together bring m(t) = c(t) + ∫ m(t − a) dF(a). Both c and F are simulated.
"""

from functools import lru_cache

import numpy as np

from opportune.ledger import Ledger
from opportune.policy import Policy
from opportune.schema import Array
from opportune.scorecard.accounts import ITEMS, ledger_of
from opportune.simulation.by_age import CyclesByAge
from opportune.simulation.cycles import Process
from opportune.simulation.effort import Effort, batch_size, check_simulation
from opportune.system import System

_CELLS = 192
_SPANS = 6
"""After so many of the longest lives, the long-run rates hold."""
_TAIL = 1e-4
_LIVES = (20_000, 10_000, 5_000, 2_000, 1_000, 500, 200)
_WORK = 1e7


class Course:
    """Raises `LimitExceededError` if a life is too much to simulate."""

    def __init__(self, system: System, policy: Policy) -> None:
        effort, process = Effort(system, policy), Process(system, [policy], seed=0)
        lives = min(next((n for n in _LIVES if effort.of(n) <= _WORK), _LIVES[-1]), batch_size(system))
        check_simulation(system, policy, cycles=lives)
        cell = min(process.final_age, process.model.oldest(_TAIL)) / _CELLS
        self._times: Array = cell * np.arange(_SPANS * _CELLS + 1, dtype=float)
        cycles = CyclesByAge(process, lives, self._times[1:_CELLS])
        ledger = cycles.run()
        one_life = np.array([np.zeros(len(ITEMS) + 1), *cycles.totals]) / lives
        one_life[:, ITEMS.index("operating_time")] = 0
        self._totals = _renewed(one_life, ledger.operating_time / cell, len(self._times))
        self._rates = one_life[-1] / ledger.operating_time.mean()
        self._time_simulated = float(ledger.operating_time.sum())
        costs = ledger.costs(system)
        excess = costs - costs.sum() / self._time_simulated * ledger.operating_time
        self._variance_rate = float(excess @ excess) / self._time_simulated

    def over(self, ages: Array, times: Array) -> tuple[Ledger, Array]:
        """For each asset, what to expect in so much time from that age on; and its alarms."""
        *items, alarms = self._until(ages + times) - self._until(ages)
        return ledger_of(np.array(items)), alarms

    def variance(self, time: float) -> float:
        """That of a fleet's cost over so much operating time in all."""
        return self._variance_rate * time

    def error_variance(self, time: float) -> float:
        """That of this simulation's figure for it."""
        return self._variance_rate * time**2 / self._time_simulated

    def _until(self, times: Array) -> Array:
        within = np.array([np.interp(times, self._times, column) for column in self._totals.T])
        return np.asarray(within + np.outer(self._rates, np.maximum(times - self._times[-1], 0)))


course_of = lru_cache(maxsize=16)(Course)


def _renewed(one_life: Array, lengths: Array, points: int) -> Array:
    """m from c, at whole cells. A life's end is shared between the two nearest, which keeps the mean length."""
    cells, beyond = np.divmod(np.minimum(lengths, points - 2), 1)
    ends = np.bincount(cells.astype(int), 1 - beyond, points) + np.bincount(cells.astype(int) + 1, beyond, points)
    shares = ends / len(lengths)
    totals = np.zeros((points, one_life.shape[1]))
    for at in range(1, points):
        totals[at] = (one_life[min(at, len(one_life) - 1)] + shares[at:0:-1] @ totals[:at]) / (1 - shares[0])
    return totals
