"""The range over which one limit may move before cost rises by 1%.

A coarse pass from always to never finds each end roughly, and a fine pass around the two ends places them.
"""

import math
from collections.abc import Callable

import numpy as np

from opportune.optimization.landscape import to_limit
from opportune.optimization.line_search import HIGHEST
from opportune.optimization.result import LimitRange
from opportune.schema import Array

_NEARLY_AS_CHEAP = 0.01
_OFFSETS = np.array([0.3, 0.7, 1.3, 2.2, 3.5, 6])
_STEP = 0.75


def limit_range(cost_rates: Callable[[Array, int], Array], best: float, lowest: float) -> LimitRange:
    """`cost_rates` prices rising positions at a given fineness. `lowest` is where the search for `best` began."""
    finite = np.arange(lowest, HIGHEST, _STEP) if math.isinf(best) else best + np.r_[-_OFFSETS[::-1], 0, _OFFSETS]
    positions = np.r_[-math.inf, finite, math.inf]
    found = ends(positions, cost_rates(positions, 1), best)
    if near := [_around(end, best) for end in found if math.isfinite(end)]:
        positions = np.unique(np.concatenate([[best, *found], *near]))
        found = ends(positions, cost_rates(positions, 2), best)
    return LimitRange(low=to_limit(found[0]), high=to_limit(found[1]))


def _around(end: float, best: float) -> Array:
    reach = min(abs(end - best) / 4, _STEP / 2)
    return np.array([end - reach, end + reach])


def ends(positions: Array, costs: Array, best: float) -> list[float]:
    """From the best position outwards, how far cost stays within the margin."""
    at = int(np.flatnonzero(positions == best)[0])
    # Near a minimum the root of the excess is linear in the position.
    rise = np.sqrt((costs / max(costs[at], 1e-300) - 1).clip(0, None) / _NEARLY_AS_CHEAP)
    return [_crossing(positions[at::way], rise[at::way]) for way in (-1, 1)]


def _crossing(positions: Array, rise: Array) -> float:
    if rise.max() <= 1:
        return float(positions[-1])
    outside = int((rise > 1).argmax())
    pair = slice(outside - 1, outside + 1)
    return float(
        np.interp(1, rise[pair], positions[pair]) if np.isfinite(positions[pair]).all() else positions[pair][0]
    )
