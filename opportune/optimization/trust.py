"""How much the answer hangs on the exact limits, and on the sensor."""

import math

import numpy as np

from opportune.optimization.landscape import NEVER, Landscape, to_limit, to_position
from opportune.optimization.result import CostSurface, LimitRange, Saving, Trust
from opportune.optimization.search import PolicyKind, Priced, Search
from opportune.optimization.zoom import HIGHEST
from opportune.policy import LimitsPolicy
from opportune.schema import Array
from opportune.solver.sensor import PERFECT

_NEARLY_AS_CHEAP = 0.01
_OFFSETS = np.array([0.25, 0.5, 0.9, 1.4, 2.2, 3.5, 6])
_SURFACE_POINTS = 19


def saving(dearer: float, cheaper: float) -> Saving:
    difference = max(dearer - cheaper, 0.0)
    return Saving(cost_rate=difference, share=difference / dearer if difference else 0.0)


def assess(search: Search, kind: PolicyKind, best: Priced, limits: LimitsPolicy, interval: float | None) -> Trust:
    """`limits` are the best constant limits, and `interval` the one at which a perfect sensor would be read."""
    landscape = Landscape(
        search.system, search.sensor, limits.sampling_interval, search.pulse, replacement_age=limits.replacement_age
    )
    control, opportunistic = to_position(limits.control_limit), to_position(limits.opportunistic_limit)
    control_range = opportunistic_range = None
    if landscape.has_samples:
        positions = _around(control, landscape.lowest)
        control_range = _range(positions, landscape.cost_rates(positions, np.array([opportunistic]))[:, 0], control)
    if search.system.secondary is not None:
        positions = _around(opportunistic, landscape.lowest)
        costs = landscape.cost_rates(np.array([control]), positions, fineness=2)[0]
        opportunistic_range = _range(positions, costs, opportunistic)

    # Whoever has a perfect sensor can add noise to it, so it is never the worse one.
    perfect = best.cost_rate
    if interval is not None:
        perfect = min(perfect, Search(search.system, PERFECT, search.pulse).best(kind, interval).cost_rate)
    return Trust(
        numerical_error=best.evaluation.numerical_error,
        control_limit_range=control_range,
        opportunistic_limit_range=opportunistic_range,
        perfect_sensor_cost_rate=perfect,
        perfect_sensor_saving=saving(best.cost_rate, perfect),
    )


def cost_surface(landscape: Landscape, best: Priced) -> CostSurface:
    """The cost rate on a table of limits that holds the best pair, with always and never at its edges."""
    assert isinstance(best.policy, LimitsPolicy)
    assert landscape.interval is not None
    control, opportunistic = to_position(best.policy.control_limit), to_position(best.policy.opportunistic_limit)
    rows = _axis(control)
    columns = _axis(opportunistic) if landscape.system.secondary else NEVER
    # Row by row, each limit gets the grid that suits it, and memory stays small.
    coarse, fine = (
        np.concatenate([landscape.cost_rates(row[None], columns, fineness=fineness) for row in rows])
        for fineness in (1, 2)
    )
    costs = fine + (fine - coarse) / 3
    if (there := costs[rows == control, columns == opportunistic].item()) > 0:
        costs *= best.cost_rate / there  # The best pair was priced more finely, and its neighbours share its error.
    return CostSurface(
        sampling_interval=landscape.interval,
        control_limits=tuple(map(to_limit, rows)),
        opportunistic_limits=tuple(map(to_limit, columns)),
        cost_rates=tuple(map(tuple, costs.tolist())),
    )


def _axis(best: float) -> Array:
    known = best if math.isfinite(best) else 0.0
    even = np.linspace(min(known - 3, -6), max(known + 2, 3), _SURFACE_POINTS)
    positions = np.array([to_position(to_limit(position)) for position in even])
    if math.isfinite(best):
        positions[np.abs(positions - best).argmin()] = best
    return np.array([-math.inf, *positions, math.inf])


def _around(best: float, lowest: float) -> Array:
    if math.isinf(best):
        return np.array([-math.inf, *np.arange(lowest, HIGHEST, 0.75), math.inf])
    return np.array([-math.inf, *best - _OFFSETS[::-1], best, *best + _OFFSETS, math.inf])


def _range(positions: Array, costs: Array, best: float) -> LimitRange:
    """From the best position outwards, how far cost stays within the margin."""
    at = int(np.flatnonzero(positions == best)[0])
    # Near a minimum the root of the excess is linear in the position.
    rise = np.sqrt((costs / max(costs[at], 1e-300) - 1).clip(0, None) / _NEARLY_AS_CHEAP)
    low, high = (_crossing(positions[at::way], rise[at::way]) for way in (-1, 1))
    return LimitRange(low=to_limit(low), high=to_limit(high))


def _crossing(positions: Array, rise: Array) -> float:
    if rise.max() <= 1:
        return float(positions[-1])
    outside = int((rise > 1).argmax())
    pair = slice(outside - 1, outside + 1)
    return float(
        np.interp(1, rise[pair], positions[pair]) if np.isfinite(positions[pair]).all() else positions[pair][0]
    )
