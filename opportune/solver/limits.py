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
from opportune.solver.delayed import Delayed
from opportune.solver.flow import Flow
from opportune.solver.grid import place_nodes
from opportune.solver.interval import Interval, Passage
from opportune.solver.lattice import Lattice, ceil, two_states
from opportune.solver.opportunity import Opportunities
from opportune.solver.secondary import ages_needed, hazards
from opportune.solver.sensor import Sensor
from opportune.solver.waiting import Waits
from opportune.system import System


def tally_limits(
    system: System, sensor: Sensor, lattice: Lattice, control: Array, opportunistic: Array, progress: Progress = silent
) -> Array:
    """[control limit, opportunistic limit, count]. Limits are odds: 0 for always, and infinite for never."""
    rates = two_states(system).rates
    grid = place_nodes(rates, sensor, lattice, control, opportunistic)
    secondary = hazards(system, lattice.step * lattice.block, ages_needed(system, lattice))
    waits = Waits(system, lattice, len(secondary.chance)) if system.lead_time and lattice.samples else None
    resumed_at = None if waits is None else waits.phase
    whole = last = Interval(rates, grid, lattice, lattice.interval, resumed_at)
    in_whole = in_last = Opportunities(whole, whole.above(opportunistic))
    if not np.isclose(lattice.last_interval / lattice.interval, 1, rtol=1e-9, atol=0):
        last = Interval(rates, grid, lattice, lattice.last_interval, resumed_at)
        in_last = Opportunities(last, last.above(opportunistic))

    flow = Flow(secondary.chance, (len(control), len(opportunistic), len(whole.born)))
    if waits is not None and lattice.block == 1:
        Delayed(system, sensor, lattice, whole, waits, flow).by_samples(in_whole, in_last, progress)
    else:
        blocks = lattice.samples // lattice.block if system.secondary else 0
        if waits is not None:
            Delayed(system, sensor, lattice, whole, waits, flow).by_blocks(in_whole, progress)
        elif lattice.samples:
            _pass_samples(flow, lattice, blocks, whole.passage(sensor), in_whole, progress)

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


def _pass_samples(
    flow: Flow, lattice: Lattice, blocks: int, one: Passage, opportunities: Opportunities, progress: Progress
) -> None:
    """Up to the last sample, where an alarm's inspection starts at once."""
    passage, sampled = cache(one.repeated), 0
    for block in range(blocks):
        if (middle := block * lattice.block + lattice.block // 2) > sampled:
            flow.sample(passage(middle - sampled))
            sampled = middle
        for cell in range(lattice.cells):
            flow.age(opportunities, cell)
        progress(block / blocks)
        if block % 16 == 15 and flow.running().sum(axis=-1).max() < lattice.tail:
            break
    flow.sample(passage(lattice.samples - sampled))
