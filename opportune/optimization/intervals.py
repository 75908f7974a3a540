"""Choosing the sampling intervals to compare, when the caller offers none.

They come from a ladder of round shares of the mean time in warning, which is the time there is to catch a fault. So a
change of time unit gives the same intervals. Cost need not have one minimum in the interval: long intervals can sit on
a plateau where no sample is acted on. The whole ladder is therefore scanned before any part is searched closely.
"""

import math
from collections.abc import Callable, Sequence

from opportune.filter import filter_for
from opportune.optimization.search import Search
from opportune.schema import LARGEST, SMALLEST
from opportune.system import System

_SHARES = (1, 1.5, 2, 3, 5, 7)
_SHORTEST = 1e-4
_MOST_SAMPLES = 1e8
_MOST_SIMULATED_SAMPLES = 1_000
_SHOWN = (-4, -2, -1, 0, 1, 2, 4)
_WORTH_SAMPLING_MORE = 1e-3


def ladder(system: System) -> list[float]:
    """Rising intervals, from a ten-thousandth of the time in warning up to the mean life."""
    chain = filter_for(system.monitored).model.chain
    in_warning = float(chain.mean_lives[chain.warning_from])
    longest = min(chain.mean_life, (system.monitored.age_limit or math.inf) / 2)
    shortest = max(_SHORTEST * min(in_warning, longest), longest / _MOST_SAMPLES)
    decades = range(math.floor(math.log10(shortest / in_warning)), math.ceil(math.log10(longest / in_warning)) + 1)
    rungs = (float(f"{share * 10.0**decade * in_warning:.12g}") for decade in decades for share in _SHARES)
    low, high = max(shortest * (1 - 1e-9), SMALLEST), min(longest * (1 + 1e-9), LARGEST)
    return [rung for rung in rungs if low <= rung <= high] or [SMALLEST]


def simulated_ladder(system: System) -> list[float]:
    """The rungs at which a life has few enough samples to be simulated many times."""
    life = min(filter_for(system.monitored).model.chain.mean_life, system.monitored.age_limit or math.inf)
    rungs = ladder(system)
    return [rung for rung in rungs if rung * _MOST_SIMULATED_SAMPLES >= life] or rungs[-1:]


def promising(search: Search, rungs: Sequence[float]) -> list[float]:
    """The best rung for constant limits, and some on either side of it."""
    start, least = len(rungs) - 1, math.inf
    for index in range(len(rungs) - 1, -1, -2):
        if search.system.costs.sample / rungs[index] > 4 * least:
            break  # The samples alone cost far more.
        if (cost := search.landscape(rungs[index]).rough_least()) < least * (1 - _WORTH_SAMPLING_MORE):
            start, least = index, cost
    best = descend(lambda index: search.limits(rungs[index]).cost_rate, start, len(rungs))
    return [rungs[best + offset] for offset in _SHOWN if 0 <= best + offset < len(rungs)]


def descend(cost: Callable[[int], float], start: int, count: int) -> int:
    """From one of `count` indices, step to a cheaper neighbour until there is none."""
    while True:
        best = min((index for index in (start, start + 1, start - 1) if 0 <= index < count), key=cost)
        if best == start:
            return best
        start = best
