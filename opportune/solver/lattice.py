"""How a cycle's time is cut up.

Samples fall where the policy puts them. Only the secondary unit's failures are rounded, to *cells* that are short
beside both units' lives. A cell is either a part of one sampling interval or a *block* of many, so the number of
cells depends on the two lives and not on how often samples are taken. Where in its interval a failure falls still
matters, as the posterior drifts between samples; for that each interval has *phases*.

Every length here is a share of one of the system's own times, so a change of time unit changes nothing.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from opportune.errors import LimitExceededError
from opportune.model import closed_forms
from opportune.policy import AGE_TOLERANCE
from opportune.schema import Array
from opportune.system import Monitored, Rates, System

MAX_SAMPLES = 10**10
"""Samples in a life. Beyond this, rounding in the powers of the transition matrix begins to show."""

# At fineness 1. Each scales with the fineness.
_CELLS_PER_LIFE = 4
_MOST_CELLS = 1500
_MOST_CELLS_PER_INTERVAL = 192
_PHASES_PER_SOJOURN = 2
_MOST_PHASES = 8


@dataclass(frozen=True)
class Lattice:
    """A cycle as `samples` whole intervals, each closed by a sample, and a last one that is not."""

    interval: float
    samples: int
    last_interval: float
    ends_at_age_limit: bool
    """If not, it ends where the chance of still running has fallen to `tail`."""
    tail: float
    block: int
    """Intervals to a cell: an odd number, so that a block has a middle interval."""
    cells: int
    """Cells to an interval. Either this or `block` is 1."""
    phases: int
    """Phases to a cell, or to the middle interval of a block."""
    fineness: int

    @property
    def step(self) -> float:
        """The length of a cell, or of one interval of a block."""
        return self.interval / self.cells

    @property
    def span(self) -> float:
        return self.samples * self.interval + self.last_interval

    @property
    def steps(self) -> int:
        return self.samples * self.cells + ceil(self.last_interval / self.step)

    def phase_edges(self, length: float) -> Array:
        """The ends of an interval's phases, cut off at `length`."""
        return np.linspace(0, self.interval, self.cells * self.phases + 1).clip(None, length)


def two_states(system: System) -> Monitored:
    """The monitored unit. The recursions are two-state by their mathematics, and stages never reach them."""
    assert isinstance(system.monitored, Monitored)
    return system.monitored


def lay_out(system: System, interval: float | None, final_age: float, *, fineness: int, tail: float) -> Lattice:
    """Choose a lattice. Doubling `fineness` halves its cells and phases."""
    rates = two_states(system).rates
    span = followed_for(rates, final_age, tail)
    interval = min(interval or span, span)
    samples = samples_before(span, interval)
    if samples > MAX_SAMPLES:
        raise LimitExceededError(
            f"This interval gives {samples:.3g} readings in a life, and the limit is {MAX_SAMPLES:.0e}. "
            f"Use an interval of at least {1.01 * span / MAX_SAMPLES:.3g}.",
            field=("policy", "sampling_interval"),
        )
    block = cells = phases = 1
    if system.secondary is not None or system.lead_time:  # Work that waits needs cells to find its age again.
        shortest = min(closed_forms.mean_life(rates), span)
        if system.secondary is not None:
            life = system.secondary.lifetime
            spread = max(life.quantile(0.75) - life.quantile(0.25), life.quantile(0.5) / 5)
            shortest = min(spread, life.mean, shortest)
        cell = max(shortest / _CELLS_PER_LIFE, span / _MOST_CELLS, interval / _MOST_CELLS_PER_INTERVAL)
        if interval * fineness > cell * (1 + AGE_TOLERANCE):
            # A finer lattice keeps the edges of a coarser one, which is where an adaptive policy changes its rule.
            cells = (
                ceil(interval / cell) * fineness
                if interval > cell
                else 2 ** ceil(math.log2(interval * fineness / cell))
            )
        else:
            block = 2 * ceil(cell / fineness / interval / 2) - 1
        sojourns = interval * max(rates.leaving_healthy, rates.warning_to_failed)
        phases = ceil(min(ceil(_PHASES_PER_SOJOURN * sojourns * fineness), _MOST_PHASES * fineness) / cells)
    last = span - samples * interval
    return Lattice(interval, samples, last, span == final_age, tail, block, cells, phases, fineness)


@lru_cache(maxsize=64)
def followed_for(rates: Rates, final_age: float, tail: float) -> float:
    """The age up to which a cycle is followed: the final age, or that which only the share `tail` of units reach."""
    return min(final_age, closed_forms.time_to_survival(rates, 0, tail))


def samples_before(age: float, interval: float) -> int:
    """How many samples fall strictly before `age`."""
    return ceil(age / interval) - 1


def ceil(value: float) -> int:
    """Round up to at least 1, forgiving rounding error in a value that should be whole."""
    return max(1, math.ceil(value - min(value * AGE_TOLERANCE, 1e-3)))
