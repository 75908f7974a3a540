"""Policies that never inspect: replace at an age, or run to failure.

The two units are then independent. The monitored one is in closed form, and the secondary fails M(t) times by age t,
where M is its renewal function, so a cycle has ∫ S₁(t) dM(t) secondary failures.
"""

import numpy as np
from numpy.typing import ArrayLike

from opportune.model import closed_forms
from opportune.schema import Array
from opportune.solver.lattice import followed_for, samples_before, two_states
from opportune.solver.secondary import expected_failures
from opportune.solver.tally import Count
from opportune.system import Rates, System

_TAIL = 1e-9
_CELLS = 1024


class Unmonitored:
    """Tallies for every replacement age up to `final_age`."""

    def __init__(self, system: System, final_age: float, *, fineness: int = 1) -> None:
        self._rates = rates = two_states(system).rates
        self.span = followed_for(rates, final_age, _TAIL)
        self._edges = np.linspace(0, self.span, _CELLS * fineness + 1)
        self._secondary_failures = np.zeros_like(self._edges)
        if system.secondary is not None:
            failures = np.diff(expected_failures(system.secondary.lifetime, self.span, _CELLS * fineness))
            running = np.diff(np.add(*closed_forms.time_worked(rates, 0, self._edges))) / self._edges[1]
            self._secondary_failures[1:] = (failures * running).cumsum()

    def tally(self, age: ArrayLike) -> Array:
        """For each age, the tally of replacing then. An infinite age means running to failure."""
        ages = np.minimum(age, 10 * self.span)
        tally = np.zeros((*np.shape(ages), len(Count)))
        tally[..., Count.UPTIME] = np.add(*closed_forms.time_worked(self._rates, 0, ages))
        tally[..., Count.FAILURE] = closed_forms.failure_chance(self._rates, 0, ages)
        tally[..., Count.PLANNED_REPLACEMENT] = closed_forms.survival(self._rates, 0, ages)
        tally[..., Count.SECONDARY_FAILURE] = np.interp(ages, self._edges, self._secondary_failures)
        return tally


def expected_samples(rates: Rates, interval: float, final_age: float) -> float:
    """The sum of the survival function over the sampling instants."""
    span = followed_for(rates, final_age, _TAIL)
    (healthy, _), (onset, warning) = closed_forms.occupancy(rates, [0, 1], interval)
    # The last state gathers the sum, so that a matrix power adds any number of terms.
    step = np.array([[healthy, onset, healthy + onset], [0, warning, warning], [0, 0, 1]])
    return float(np.linalg.matrix_power(step, samples_before(span, interval))[0, 2])
