"""The secondary unit's life, rounded to cells of one length without changing its mean.

A unit renewed at a sample is *punctual*: it starts on a cell's edge, and outlives l cells with probability S(lh).
One renewed after a failure is *scattered*: it starts anywhere in its cell, and outlives l more with the mean of S over
[lh, (l + 1)h]. A scattered unit could fail again in its own cell. That failure is put off to the next one, and the
later survival is scaled to make up the time, so that each failure has a cell, and a decision, to itself.
"""

import math
from dataclasses import dataclass

import numpy as np

from opportune.filter import filter_for
from opportune.lifetimes import Exponential, Lifetime
from opportune.schema import Array
from opportune.solver.lattice import Lattice
from opportune.system import System

PUNCTUAL, SCATTERED = 0, 1

_NEGLIGIBLE = 1e-7
_MOST_AGES = 64


@dataclass(frozen=True)
class Hazards:
    """The chance of failing in the next cell, by age in cells and kind of start. The last age stands for all above."""

    chance: Array
    failures_per_cell: float = 1.0
    """Above 1 only if a cell outlasts the mean life. Then every cell has a failure, and it counts for this many."""


def ages_needed(system: System, lattice: Lattice) -> int:
    """How many ages, in cells, the recursions tell apart."""
    if system.secondary is None:
        return 2
    if isinstance(system.secondary.lifetime, Exponential):
        return 4  # Its hazard is constant, but for the first cell after a failure.
    oldest = min(system.secondary.lifetime.quantile(1 - _NEGLIGIBLE), lattice.span)
    return 2 + math.ceil(min(oldest / (lattice.step * lattice.block), _MOST_AGES * lattice.fineness**1.5))


def hazards(system: System, cell: float, ages: int) -> Hazards:
    if system.secondary is None:
        return Hazards(np.zeros((ages, 2)))
    life = system.secondary.lifetime
    edges = np.arange(ages + 2, dtype=np.float64) * cell
    lived = life.time_lived(edges)
    scattered = np.diff(lived) / cell
    remaining = (life.mean - lived[ages - 1]) / cell
    oldest = scattered[ages - 1] / remaining if remaining > scattered[ages - 1] > 0 else 1.0

    # The mean that matters is that over the monitored unit's life: a far tail is never reached.
    monitored_life = filter_for(system.monitored).model.chain.mean_life
    horizon = max(2 * monitored_life, 2 * cell)
    mean = float(life.time_lived(np.array(horizon))) / cell
    scattered *= (mean - 1) / (mean - scattered[0]) if mean > 1 else 0
    scattered[0] = 1

    survival = np.stack([life.survival(edges[:-1]), scattered], axis=1)
    chance = (1 - survival[1:] / survival[:-1].clip(1e-300, None)).clip(0, 1)
    chance[-1] = oldest
    return Hazards(chance, max(1.0, 1 / mean))


def expected_failures(life: Lifetime, span: float, cells: int) -> Array:
    """The renewal function at each edge of `cells` equal cells, from 0 to `span`.

    The failures in successive cells satisfy u = first + again ∗ u. That is a quotient of power series, which an FFT
    gives at once; damping keeps its wrap-around out.
    """
    edges = np.linspace(0, span, cells + 1)
    first = -np.diff(life.survival(edges))
    outlives = np.diff(life.time_lived(edges)) / edges[1]
    damping = np.exp(-6 * np.arange(cells) / cells)
    series = np.fft.rfft(np.stack([first, np.diff(outlives, prepend=0)]) * damping, 4 * cells)
    failures = np.fft.irfft(series[0] / series[1])[:cells] / damping
    return np.append(0, failures.clip(0, None).cumsum())
