"""The paper's method, as a baseline: its equation 12 for one pair of limits, ready for a sparse solve.

A state is (samples so far, samples since the secondary was new, posterior), with the posterior at 0 or in one of 40
equal cells. As in the paper, a secondary failure takes effect at the next sample. Unlike there, no probability leaks.
"""

import math

import numpy as np
from scipy import sparse

from opportune import System
from opportune.model import closed_forms
from opportune.schema import Array
from opportune.solver.sensor import tabulate
from opportune.solver.tally import Count, Prices

CELLS = 40


def equations(system: System, interval: float, control: float, opportunistic: float) -> tuple[sparse.csc_array, Array]:
    """The matrix and right side of v = cost − g × time + P v. The new state's value is 0, so unknown 0 is g."""
    assert system.monitored.age_limit is not None
    assert system.secondary is not None
    rates, levels = system.monitored.rates, CELLS + 1
    posterior = np.append(0, (np.arange(CELLS) + 0.5) / CELLS)
    kernel = _kernel(system, interval, posterior)
    samples = math.ceil(system.monitored.age_limit / interval)
    survival = system.secondary.lifetime.survival(np.arange(samples + 1) * interval)
    pairs = [(n, h) for n in range(samples + 1) for h in range(n + 1)]
    index = {pair: number for number, pair in enumerate(pairs)}

    blocks = np.full((len(pairs), len(pairs)), None)
    counts = np.zeros((len(pairs), levels, len(Count)))
    for (n, h), row in index.items():
        blocks[row, row] = sparse.coo_array((levels, levels))
        if n == samples:
            counts[row, :, Count.PLANNED_REPLACEMENT] = 1
            continue
        inspect = (posterior >= (control if h else min(control, opportunistic))) & (posterior > 0)
        counts[row, inspect, Count.ALARM if h else Count.OPPORTUNITY] = 1
        counts[row, inspect, Count.FINDING] = posterior[inspect]
        blocks[row, index[n, 0]] = sparse.coo_array(np.outer(inspect * (1 - posterior), posterior == 0))

        lasts, running = survival[h + 1] / survival[h], kernel.sum(axis=1)[~inspect]
        counts[row, ~inspect, Count.UPTIME] = np.add(*closed_forms.time_worked(rates, posterior[~inspect], interval))
        counts[row, ~inspect, Count.FAILURE] = 1 - running
        counts[row, ~inspect, Count.SAMPLE] = running
        counts[row, ~inspect, Count.SECONDARY_FAILURE] = running * (1 - lasts)
        blocks[row, index[n + 1, h + 1]] = sparse.coo_array(kernel * ~inspect[:, None] * lasts)
        blocks[row, index[n + 1, 0]] = sparse.coo_array(kernel * ~inspect[:, None] * (1 - lasts))

    prices, counts = Prices(system), counts.reshape(-1, len(Count))
    matrix = (sparse.eye_array(len(counts)) - sparse.block_array(blocks)).tocsc()
    times = sparse.csc_array((counts @ prices.length)[:, None])
    return sparse.hstack([times, matrix[:, 1:]], format="csc"), counts @ prices.cost


def _kernel(system: System, interval: float, posterior: Array) -> Array:
    """The chance of surviving an interval and landing in each cell."""
    healthy, warning = closed_forms.occupancy(system.monitored.rates, posterior[:, None], interval)
    edges = np.arange(1, CELLS) / CELLS
    sensor = tabulate(system.monitored.healthy, system.monitored.warning)
    if_healthy, if_warning = sensor.cdf(np.log(edges / (1 - edges) * healthy / warning))
    below = np.hstack([0 * healthy, healthy * if_healthy + warning * if_warning, healthy + warning])
    return np.diff(below, axis=1, prepend=0)
