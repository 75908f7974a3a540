"""The tallies of constant-limit policies, for many pairs of limits at once.

Age only rises within a cycle, so the semi-Markov equations are triangular and need no linear solve: the chance of
each (secondary age, posterior) is carried forward from the cycle's start, counting events on the way.

Constant limits ignore the secondary's age. So all the samples between two cells make one matrix, the same for every
age, and the work grows with the logarithm of their number. A block's secondary failures are placed in its middle
interval, which is right to second order in the block's length.
"""

from functools import cache

import numpy as np

from opportune.progress import Progress, silent
from opportune.schema import Array
from opportune.solver.grid import place_nodes
from opportune.solver.interval import Interval, Passage
from opportune.solver.lattice import Lattice, ceil, two_states
from opportune.solver.opportunity import Opportunities
from opportune.solver.secondary import PUNCTUAL, SCATTERED, ages_needed, hazards
from opportune.solver.sensor import Sensor
from opportune.solver.tally import Count
from opportune.system import System


def tally_limits(
    system: System, sensor: Sensor, lattice: Lattice, control: Array, opportunistic: Array, progress: Progress = silent
) -> Array:
    """[control limit, opportunistic limit, count]. Limits are odds: 0 for always, and infinite for never."""
    rates = two_states(system).rates
    grid = place_nodes(rates, sensor, lattice, control, opportunistic)
    secondary = hazards(system, lattice.step * lattice.block, ages_needed(system, lattice))
    whole = last = Interval(rates, grid, lattice, lattice.interval)
    in_whole = in_last = Opportunities(whole, whole.above(opportunistic))
    if not np.isclose(lattice.last_interval / lattice.interval, 1, rtol=1e-9, atol=0):
        last = Interval(rates, grid, lattice, lattice.last_interval)
        in_last = Opportunities(last, last.above(opportunistic))

    flow = _Flow(secondary.chance, (len(control), len(opportunistic), len(whole.born)))
    blocks = lattice.samples // lattice.block if system.secondary else 0
    sampled = 0
    if lattice.samples:
        passage = cache(whole.passage(sensor).repeated)
        for block in range(blocks):
            if (middle := block * lattice.block + lattice.block // 2) > sampled:
                flow.sample(passage(middle - sampled))
                sampled = middle
            for cell in range(lattice.cells):
                flow.age(in_whole, cell)
            progress(block / blocks)
            if block % 16 == 15 and flow.running().sum(axis=-1).max() < lattice.tail:
                break
        flow.sample(passage(lattice.samples - sampled))

    # What is left is less than a block, or some cells of the last interval.
    left = ((lattice.samples - blocks * lattice.block) * lattice.interval + lattice.last_interval) / (
        lattice.step * lattice.block
    )
    for cell in range(min(ceil(left), lattice.cells) if system.secondary else 0):
        flow.age(in_last, cell, min(left - cell, 1))

    tally = flow.tally + flow.running() @ last.ending(at_age_limit=lattice.ends_at_age_limit)
    for opportunities in dict.fromkeys([in_whole, in_last]):
        tally += opportunities.tally(secondary.failures_per_cell)
    return tally


class _Flow:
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
