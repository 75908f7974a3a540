"""Policies that never act on what they see: replace at an age, or run to failure.

The two units are then independent. The monitored one survives with the chance S₁(t), and the secondary fails M(t)
times by age t, where M is its renewal function. So a cycle has ∫ S₁(t) dM(t) secondary failures.
"""

import numpy as np
from numpy.typing import ArrayLike

from opportune.filter import filter_for
from opportune.schema import Array
from opportune.solver.lattice import samples_before
from opportune.solver.secondary import expected_failures
from opportune.solver.tally import Count
from opportune.system import System

_TAIL = 1e-9
_CELLS = 1024
_TERMS = 2048


class Unmonitored:
    """Tallies for every replacement age up to `final_age`."""

    def __init__(self, system: System, final_age: float, *, fineness: int = 1) -> None:
        self._model = model = filter_for(system.monitored).model
        self.span = min(final_age, model.oldest(_TAIL))
        self._edges = np.linspace(0, self.span, _CELLS * fineness + 1)
        self._secondary_failures = np.zeros_like(self._edges)
        if system.secondary is not None:
            failures = np.diff(expected_failures(system.secondary.lifetime, self.span, _CELLS * fineness))
            running = np.diff(model.time_worked(model.new(), self._edges)) / self._edges[1]
            self._secondary_failures[1:] = (failures * running).cumsum()

    def tally(self, age: ArrayLike) -> Array:
        """For each age, the tally of replacing then. An infinite age means running to failure."""
        ages, model, new = np.minimum(age, 10 * self.span), self._model, self._model.new()
        tally = np.zeros((*np.shape(ages), len(Count)))
        tally[..., Count.UPTIME] = model.time_worked(new, ages)
        tally[..., Count.FAILURE] = model.failed_by(new, ages)
        tally[..., Count.PLANNED_REPLACEMENT] = model.survival(new, ages)
        tally[..., Count.SECONDARY_FAILURE] = np.interp(ages, self._edges, self._secondary_failures)
        return tally

    def samples(self, interval: float) -> float:
        """The sum of the survival function over the sampling instants.

        After the first terms it changes little from one instant to the next, and the rest are added as an integral.
        """
        model, count = self._model, samples_before(self.span, interval)
        first = min(count, _TERMS)
        rest = np.diff(model.time_worked(model.new(), interval * (np.array([first, count]) + 0.5))) / interval
        return float(model.survival(model.new(), interval * np.arange(1, first + 1)).sum() + rest.item())
