"""From the futures of single machines to those of a whole group.

Machines are independent, so one future of each makes a future of the fleet. They are dealt into a fixed number of
blocks, and a block's machines are added up as they are simulated. A fleet's future is then one future of each block,
picked at random. That takes the same time for any fleet, and keeps the shape of small counts.

The simulated mean is itself uncertain. So the fleet's futures are spread out until their variance includes that error.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from opportune.filter import filter_for
from opportune.forecast.effort import Allowance, largest_batch
from opportune.forecast.futures import Books, Futures, Positions
from opportune.forecast.machines import Group, Machine
from opportune.schema import Array
from opportune.system import System

MEASURES = ("replacements", "failures", "inspections", "secondary_replacements", "secondary_failures", "cost")
"""All but the last are counts."""

_BLOCKS = 128
_NEGLIGIBLE_STRETCH = 0.01


class Totals(NamedTuple):
    """The last two axes of each array are the measure and the span. Span 0 is the horizon, and the periods follow."""

    means: Array
    errors: Array
    """The variance of each mean, as a simulation's estimate."""
    outcomes: Array
    """Along the first axis, futures of the whole fleet."""

    def plus(self, other: "Totals") -> "Totals":
        return Totals(self.means + other.means, self.errors + other.errors, self.outcomes + other.outcomes)


def totals_of(
    group: Group, horizon: float, periods: int, allowance: Allowance, outcomes: int, random: np.random.Generator
) -> Totals:
    machines, each = _chosen(group, allowance.machines, random), allowance.each
    blocks, weight = min(len(machines), _BLOCKS), len(group.machines) / len(machines)
    books = _simulate(group, machines, each, Books(blocks * each, horizon, periods), blocks, random)
    values = _measures(group.system, books).reshape(blocks, each, len(MEASURES), periods + 1)

    block_means, variance = values.mean(axis=1), values.var(axis=1, ddof=1).sum(axis=0)
    errors = weight**2 * variance / each
    if weight > 1:  # Neighbours are alike, so their differences show what another sample would have changed.
        unlike = np.square(np.diff(block_means, axis=0)).mean(axis=0) * blocks / 2
        errors += (weight**2 - weight) * np.maximum(unlike - variance / each, 0.0)

    picks = random.integers(each, size=(outcomes, blocks)) + each * np.arange(blocks)
    picker = sparse.csr_array(
        (np.ones(picks.size), picks.ravel(), blocks * np.arange(outcomes + 1)), shape=(outcomes, blocks * each)
    )
    sums = (picker @ values.reshape(blocks * each, -1)).reshape(outcomes, *variance.shape)
    mean, found = block_means.sum(axis=0), variance * (1 - 1 / each)
    stretch = np.sqrt(
        np.divide(weight * variance + errors, found, out=np.ones_like(found), where=found > 1e-20 * mean**2)
    )
    if weight > 1 or stretch.max() > 1 + _NEGLIGIBLE_STRETCH:
        sums = np.maximum(weight * mean + stretch * (sums - mean), 0.0)
        counts = sums[:, :-1]  # Rounding to the nearest would undo a small stretch.
        counts[:] = np.floor(counts + random.random(counts.shape))
    return Totals(weight * mean, errors, sums)


def _chosen(group: Group, count: int, random: np.random.Generator) -> Sequence[Machine]:
    """All of the machines, or a sample at even steps from the nearest to being replaced to the farthest."""
    if count == len(group.machines):
        return group.machines
    life_left = filter_for(group.system.monitored).mean_remaining_life
    ranked = sorted(group.machines, key=lambda one: (not one.failed, not one.order, life_left(one.belief)))
    places = (np.arange(count) + random.random()) * (len(ranked) / count)
    return [ranked[place] for place in places.astype(int)]


def _simulate(
    group: Group, machines: Sequence[Machine], each: int, books: Books, blocks: int, random: np.random.Generator
) -> Books:
    start, count = Positions.of(group, machines), len(machines) * each
    failed = np.array([machine.failed for machine in machines])
    standing = np.array([bool(machine.order and machine.order.in_a_stop) for machine in machines]) & ~failed
    for numbers in np.array_split(np.arange(count), -(-count // largest_batch(group))):
        which, repeat = np.divmod(numbers, each)
        futures = Futures(group, start.take(which), which % blocks * each + repeat, books, random)
        futures.finish_stops(np.flatnonzero(failed[which]), np.flatnonzero(standing[which]))
        futures.run()
    return books


def _measures(system: System, books: Books) -> Array:
    """By row, measure and span."""
    ledger = books.ledger
    stops = ledger.planned_stops + ledger.failures + ledger.secondary_failures
    columns = (
        ledger.replacements + ledger.failures,
        ledger.failures - books.failed_already,
        ledger.inspections,
        stops * (system.secondary is not None),
        ledger.secondary_failures,
        ledger.costs(system),
    )
    by_period = np.stack([column.reshape(-1, books.periods) for column in columns], axis=1)
    return np.concatenate([by_period.sum(axis=2, keepdims=True), by_period], axis=2)
